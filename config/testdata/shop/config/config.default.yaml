orders:
  pageSize: 50
  dsn: postgres://shop:not-a-real-password@db.example/orders
journal:
  file: false
