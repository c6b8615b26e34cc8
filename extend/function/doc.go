// Package function runs small pieces of JavaScript that are deployed, replaced and removed while
// the app runs. They have the API of Node-RED's function node, and are imported from its exports.
//
// A [Function] takes messages from hooks, from an HTTP route or from [Functions.Send], and its
// outputs go on to hooks and to other functions. Each one is a plugin, named "function." and its
// name, so it is traced, drained and undone like any other.
//
// The app's own functions are the files in its folder functions/. Those given to
// [Functions.Deploy] are kept in the event store.
package function
