//go:build unix && !linux

package cluster_test

func beforeRun() {}
