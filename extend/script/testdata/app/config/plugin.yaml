greeter: {path: greeter}
