module.exports = function (app) {
  app.insertHook("greeted");

  app.http.get("/hello/:name", async (req) => {
    await app.emitHook("greeted", { name: req.params.name });
    return { message: `${app.config.hello.greeting}, ${req.params.name}` };
  });
};
