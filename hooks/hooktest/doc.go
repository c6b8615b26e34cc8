// Package hooktest asserts which handlers ran, in which order, with which payloads, and that no others did.
//
//	a := apptest.Start(t, orders.Plugin, audit.Plugin)
//	w := hooktest.Watch(t, a.Hooks)
//	a.Do("POST", "/orders", `{"item": "tea"}`)
//	w.Expect("orderPlaced: audit", "orderPlaced: mail.sendReceipt")
package hooktest
