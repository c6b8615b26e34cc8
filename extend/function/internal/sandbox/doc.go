// Package sandbox runs the code of one function, with Node-RED's function API.
//
// The API is written once, in the scripts under js/. An engine gives those scripts a way to
// compile code, timers, Buffer, and a channel to the Runner: goja inside this process, or a
// Node.js child process. Both speak the same commands and events, so the Runner, which holds
// messages and applies the rules of initialize and finalize, doesn't know which one it drives.
package sandbox
