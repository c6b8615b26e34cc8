http: {addr: "127.0.0.1:0"}
