// Types for Tenon's script plugins. Copy this file beside the entry. In index.ts, write:
//
//   import type { App } from "./tenon";
//   export default function (app: App) { ... }
//
// and in index.js:
//
//   /** @type {import("./tenon").Plugin} */
//   module.exports = function (app) { ... }
//
// An integer that a number would round arrives as a bigint.

type Awaitable<T> = T | Promise<T>;

/** Milliseconds, or text such as "90s". */
export type Duration = number | string;

/** What the entry exports. A throw or a rejection fails the load. */
export type Plugin = (app: App) => Awaitable<void | { remove?(): unknown }>;

/** One registration. Unload removes those that are left. */
export interface Handle {
	remove(): void;
}

export interface HookOptions {
	/** The default is "event". */
	kind?: "event" | "filter" | "query" | "call";
	before?: string;
	after?: string;
	untimed?: boolean;
	/** These three are for an event. */
	durable?: boolean;
	runAll?: boolean;
	parallel?: boolean;
}

export interface HandlerOptions {
	/** The lower runs first. */
	priority?: number;
	/** Names of plugins. They win over priority. */
	before?: string | string[];
	after?: string | string[];
	once?: boolean;
	timeout?: Duration;
}

/** A job needs one of cron, every and immediate. */
export interface JobOptions {
	cron?: string;
	zone?: string;
	every?: Duration;
	/** "worker", which is the default, "all", or the name of a strategy. */
	type?: string;
	immediate?: boolean;
	overlap?: boolean;
	env?: string | string[];
	disable?: boolean;
}

/** One stored emit of a durable hook. */
export interface Event<T = any> {
	id: string;
	seq: number;
	time: string;
	version: number;
	payload: T;
}

export interface ProjectionOptions<State = any> {
	timeout?: Duration;
	/** The name of its snapshot. It goes with save and restore. */
	snapshot?: string;
	version?: number;
	save?(): Awaitable<State>;
	restore?(state: State): unknown;
}

export interface ConsumerOptions<T = any> {
	timeout?: Duration;
	maxAttempts?: number;
	/** How many events it works on at once. It goes with key. */
	lanes?: number;
	key?(payload: T): unknown;
}

export interface App {
	readonly name: string;
	/** The environment, such as "local" or "prod". */
	readonly env: string;
	/** Adds a hook, which only this plugin may emit. */
	insertHook(name: string, options?: HookOptions): Handle;
	/** The handler gets a copy of the payload. A throw or a rejection ends the emit. */
	registerHook<T = any>(name: string, handler: (payload: T) => unknown, options?: HandlerOptions & { async?: boolean }): Handle;
	/** The handler returns the value, changed or not. */
	registerFilter<T = any>(name: string, handler: (value: T) => Awaitable<T>, options?: HandlerOptions): Handle;
	/** The handler passes by returning undefined. */
	registerQuery<In = any, Out = any>(name: string, handler: (value: In) => Awaitable<Out | undefined>, options?: HandlerOptions): Handle;
	/** The handler may run next never, once or several times. With no argument, that gets the value as it came. */
	registerCall<In = any, Out = any>(name: string, handler: (value: In, next: (value?: In) => Promise<Out>) => Awaitable<Out>, options?: HandlerOptions): Handle;
	/** Settles when the handlers have run. The payload crosses as JSON. */
	emitHook(name: string, payload?: unknown): Promise<void>;
	applyFilter<T = any>(name: string, value: T): Promise<T>;
	/** Gives undefined if all handlers pass. */
	queryFirst<Out = any>(name: string, value?: unknown): Promise<Out | undefined>;
	queryAll<Out = any>(name: string, value?: unknown): Promise<Out[]>;
	doCall<In = any, Out = any>(name: string, value: In, core: (value: In) => Awaitable<Out>): Promise<Out>;
	/** The handler gets every event of a durable hook, from the first, on each load. */
	project<T = any, State = any>(hook: string, handler: (event: Event<T>) => unknown, options?: ProjectionOptions<State>): Handle;
	/** The handler gets each event at least once, in one process. Its place is stored under name. */
	consume<T = any>(hook: string, name: string, handler: (event: Event<T>) => unknown, options?: ConsumerOptions<T>): Handle;
	/** The plugin must depend on "schedule". */
	addJob(name: string, handler: () => unknown, options: JobOptions): Handle;
	/** A service that a Go plugin has exposed. It is looked up on each call. */
	service<T = Record<string, (argument?: unknown) => Promise<any>>>(name: string): T;
	readonly config: Config;
	readonly log: Log;
	readonly http: Http;
}

/** The app's merged settings, by top-level key. Each read gives a copy. */
export interface Config {
	/** Reads a dotted key, such as "greeter.greeting". */
	get<T = any>(key: string, fallback?: T): T;
	readonly [key: string]: any;
}

export type Level = "debug" | "info" | "warn" | "error";

export interface LogRecord {
	time: string;
	level: Level;
	message: string;
	attrs: Record<string, any>;
}

export type LogHandler = (record: LogRecord) => unknown;

/** The arguments are joined into the message. A plain object after the first gives attributes, if it is last. */
export interface Log extends Record<Level, (...parts: unknown[]) => void> {
	/** The handler gets the records of the whole app, from level (by default "info") up. */
	addHandler(handler: LogHandler, options?: { level?: Level }): Handle;
	removeHandler(handler: LogHandler | Handle): void;
}

export interface Request {
	method: string;
	path: string;
	/** The path and the query, as they were sent. */
	url: string;
	ip: string;
	params: Record<string, string>;
	query: Record<string, string>;
	/** By name in lower case. */
	headers: Record<string, string>;
	cookies: Record<string, string>;
	/** Parsed JSON, a form's fields, or else text. Reading a malformed one answers 400. */
	readonly body: any;
	readonly text: string;
	/** What script middleware passes on to later script handlers, as JSON. */
	locals: Record<string, any>;
}

export interface Response {
	/** After next(), the status that the rest of the chain gave. */
	readonly statusCode: number;
	/** After next(), the error that the rest of the chain failed with. */
	readonly error?: string;
	status(code: number): this;
	set(name: string, value: string | number | string[]): this;
	set(headers: Record<string, string | number | string[]>): this;
	append(name: string, value: string): this;
	json(value: unknown): this;
	/** Sends a string as text, and all else as JSON. Returning the value does the same. */
	send(value: unknown): this;
	end(text?: string): this;
	sendStatus(code: number): this;
	redirect(url: string, code?: number): this;
}

export type Handler = (req: Request, res: Response) => unknown;

/** One that ends without calling next() has answered the request. With a reason, next refuses it. */
export type Middleware = (req: Request, res: Response, next: (reason?: unknown) => Promise<void>) => unknown;

export interface MiddlewareOptions {
	match?: string | string[];
	ignore?: string | string[];
	before?: string;
	after?: string;
	guard?: boolean;
	onDemand?: boolean;
}

type Method = "get" | "head" | "post" | "put" | "patch" | "delete" | "options" | "all";

export interface Http extends Record<Method, (path: string, handler: Handler) => Handle> {
	use(name: string, handler: Middleware, options?: MiddlewareOptions): Handle;
	/** Routes added through the result are never served without this middleware. */
	with(...middleware: string[]): Http;
	/** Removes this plugin's routes at a path, or its middleware of a name. False if there is none. */
	remove(what: string | Handle): boolean;
	remove(method: string, path: string): boolean;
}
