function:
  env:
    SALES_TAX: "0.2"
