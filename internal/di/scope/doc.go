// Package scope is the machinery of package di: what each owner may see, and request scopes.
//
// A [Unit] is the services of one owner. Its singletons live in the owner's dig container. Its
// request and transient services never do: they are checked at load and linked to each other and
// to the singletons, and a [Scope] follows those links. All links are fixed, except those from main
// to the plugins' public services, which are looked up in the set that the request sees.
package scope
