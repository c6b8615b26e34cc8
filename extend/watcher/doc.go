// Package watcher is the bundled plugin that tells other plugins when files change.
//
// A plugin that depends on "watcher" has a [*Watcher] injected:
//
//	w.Watch(self, "app/view", func(ctx context.Context, changed []string) error { ... })
//
// In a cluster the agent watches, for all the workers of its machine.
//
// With the setting watcher.refresh, an edit of the app's config reloads the plugins that it concerns.
package watcher
