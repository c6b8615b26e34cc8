hello:
  path: plugins/hello
links:
  path: plugins/links
