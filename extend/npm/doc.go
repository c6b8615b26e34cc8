// Package npm installs npm modules for functions and plugins, as far as the app's settings allow.
//
//	externalModules:
//	  mode: auto
//	  allowList: ['^qrcode$']
//
// Without that section nothing is allowed. Each version of a package gets a folder of its own
// below the run folder, which several processes may share. Packages come from the registry that
// the user's npm is set up for, and their install scripts don't run unless the settings list them.
//
// A plugin that depends on "npm" declares what it needs with [Require], or takes [Modules].
package npm
