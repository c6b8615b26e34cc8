// Package userservice gives every plugin the current user and that user's id.
//
// The app adds [Plugin], and says with [Provide] how a request's user is found. Any
// handler can then call [User] or [ID]. The user is loaded when it is first asked for, and once for
// each request.
//
// A plugin named "userservice" with plugin.Replace() stands in for this one, and calls [Provide] itself.
package userservice
