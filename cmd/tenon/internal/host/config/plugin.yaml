# It would refuse every POST without a token, so an app has to ask for it.
security: false
