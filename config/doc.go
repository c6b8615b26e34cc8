// Package config gives plugins typed settings, merged from layered files and variables.
//
// A plugin declares a section with its defaults, and can then have the struct injected:
//
//	type Settings struct {
//		PageSize int
//		Timeout  time.Duration
//		DSN      string `env:"ORDERS_DSN,required"`
//	}
//
//	config.Section("orders", Settings{PageSize: 20, Timeout: 5 * time.Second})
//
// The app changes it in config/config.default.yaml (or .yml, .json, .toml), and for the environment
// that TENON_ENV names in config/config.<env>.yaml:
//
//	orders:
//	  pageSize: 50
//	  timeout: 30s
//
// Later layers win: the defaults of the host, of plugins and of the app; their files for the
// environment, in the same order; the .env file; the process's variables; [Config.Set].
// Maps merge, and all else replaces.
//
// An unknown key or a bad value in a section stops the boot, with its file and line.
// [Config.Explain] tells which layer set a key, and [Config.Dump] shows everything.
// Both hide secrets.
package config
