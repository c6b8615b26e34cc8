hello:
  path: plugins/hello
