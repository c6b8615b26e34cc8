greeter: {greeting: hello}
