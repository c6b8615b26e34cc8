openapi: 3.0.3
info:
  title: Tenon console
  version: "1"
  description: |
    Durations are nanoseconds. Any call may fail with 401 without the token, and with 403 for a foreign Host or Origin.
    In read-only mode all but GET fail with 403. The routes of jobs, subprocesses, functions and modules are 404 without their plugin.

    A call other than GET that accepts application/x-ndjson gets status 200 and lines: any number of {"progress": text},
    then {"result": ...} or a Problem.
security: [{token: []}]
paths:
  /info:
    get:
      summary: What the app is, and what the console can do in it
      parameters: [&process {$ref: "#/components/parameters/process"}]
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Info"}}}}
        default: &problem {$ref: "#/components/responses/Problem"}
  /openapi.yaml:
    get:
      summary: This file
      responses:
        "200": {description: OK, content: {application/yaml: {}}}
        default: *problem
  /state:
    get:
      summary: Plugins, hooks, routes, middleware, services and findings at one moment
      parameters: &moment [*process, &at {$ref: "#/components/parameters/at"}]
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/State"}}}}
        default: *problem
  /plugins:
    get:
      summary: Those that are loaded, in load order, then the others
      parameters: *moment
      responses:
        "200": {description: OK, content: {application/json: {schema: &plugins {type: array, items: {$ref: "#/components/schemas/Plugin"}}}}}
        default: *problem
  /plugins/{name}:
    get:
      summary: One plugin
      parameters: [&name {$ref: "#/components/parameters/name"}, *process, *at]
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Plugin"}}}}
        default: *problem
  /plugins/{name}/load:
    post:
      summary: Load a plugin
      description: &changing 409 if it is refused, 422 if it was tried and undone, and 500 with the report as detail if it was made, but not cleanly.
      parameters: &change
        - *name
        - {name: cascade, in: query, schema: {type: boolean}, description: Take along dependents, or bring along dependencies}
        - {name: dryRun, in: query, schema: {type: boolean}, description: Only report what would change}
        - {name: persist, in: query, schema: {type: boolean}, description: Have it hold after a restart. In a cluster it always does}
      responses: &changed
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Report"}}}}
        default: *problem
  /plugins/{name}/unload:
    post: {summary: Unload a plugin, description: *changing, parameters: *change, responses: *changed}
  /plugins/{name}/reload:
    post: {summary: Reload a plugin and its dependents, description: *changing, parameters: *change, responses: *changed}
  /refresh:
    post:
      summary: Read config and the plugin files again, and load, unload and reload what they have changed
      description: *changing
      parameters: [{name: dryRun, in: query, schema: {type: boolean}}]
      responses: *changed
  /hooks:
    get:
      summary: The hook list, each with its handlers in order
      parameters: *moment
      responses:
        "200": {description: OK, content: {application/json: {schema: &hooks {type: array, items: {$ref: "#/components/schemas/Hook"}}}}}
        default: *problem
  /routes:
    get:
      summary: The routes, in matching order
      parameters: *moment
      responses:
        "200": {description: OK, content: {application/json: {schema: &routes {type: array, items: {$ref: "#/components/schemas/Route"}}}}}
        default: *problem
  /middleware:
    get:
      summary: The middleware, in running order
      parameters: *moment
      responses:
        "200": {description: OK, content: {application/json: {schema: &effects {type: array, items: {$ref: "#/components/schemas/Effect"}}}}}
        default: *problem
  /services:
    get:
      summary: Exported, per-request and transient services
      parameters: *moment
      responses:
        "200": {description: OK, content: {application/json: {schema: &services {type: array, items: {$ref: "#/components/schemas/Service"}}}}}
        default: *problem
  /findings:
    get:
      summary: What has loaded, but is probably not what its author meant. The name is the code
      parameters: *moment
      responses:
        "200": {description: OK, content: {application/json: {schema: *effects}}}
        default: *problem
  /config:
    get:
      summary: Each setting that is in force, with its sources. Secrets are hidden
      parameters: [*process]
      responses:
        "200": {description: OK, content: {application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Setting"}}}}}
        default: *problem
  /consumers:
    get:
      summary: The consumers of durable hooks, and their lag
      responses:
        "200": {description: OK, content: {application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Consumer"}}}}}
        default: *problem
  /consumers/skip:
    post:
      summary: Move a consumer or a projection past the event that stops it, which is its position plus 1
      requestBody: &anEvent
        required: true
        content:
          application/json:
            schema: {type: object, required: [hook, name, seq], properties: {hook: &text {type: string}, name: *text, seq: &count {type: integer}}}
      responses: &nothing
        "204": {description: Done}
        default: *problem
  /stats:
    get:
      summary: The count, failures and times of each hook and handler since the process began. Times are in nanoseconds
      parameters: [*process]
      responses:
        "200": {description: OK, content: {application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Stat"}}}}}
        default: *problem
  /requests:
    get:
      summary: The last event of each of the latest 200 requests and jobs that have emitted, the newest first
      parameters: [*process]
      responses: &someEvents
        "200": {description: OK, content: {application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Event"}}}}}
        default: *problem
  /requests/{id}:
    get:
      summary: The events of one request or job that this process has in memory
      parameters: [{name: id, in: path, required: true, schema: *text}, *process]
      responses: *someEvents
  /readers:
    get:
      summary: All else that has a place in a stream, which is stuck projections, snapshots and relays
      responses:
        "200": {description: OK, content: {application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Consumer"}}}}}
        default: *problem
  /parked:
    get:
      summary: The events that consumers have given up on, by hook, consumer and number
      parameters:
        - {name: hook, in: query, schema: *text}
        - {name: name, in: query, description: Of the consumer, schema: *text}
        - {name: limit, in: query, description: 500 by default, schema: *count}
      responses:
        "200": {description: OK, content: {application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Parked"}}}}}
        default: *problem
  /parked/retry:
    post:
      summary: Have its consumer try a parked event once more
      requestBody: *anEvent
      responses: *nothing
  /parked/discard:
    post:
      summary: Drop a parked event
      requestBody: *anEvent
      responses: *nothing
  /subprocesses:
    get:
      summary: The plugins that run as programs of their own
      responses:
        "200": {description: OK, content: {application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Subprocess"}}}}}
        default: *problem
  /outboxes:
    get:
      summary: The tables of extend/outbox, and how many events wait in each
      responses:
        "200": {description: OK, content: {application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Outbox"}}}}}
        default: *problem
  /processes:
    get:
      summary: The workers and agents of all machines
      responses:
        "200": {description: OK, content: {application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Process"}}}}}
        default: *problem
  /journal:
    get:
      summary: The events in memory, oldest first
      parameters:
        - *process
        - &after {name: after, in: query, schema: *count, description: Only those with a higher seq}
        - {name: limit, in: query, schema: {type: integer, default: 5000, maximum: 5000}}
      responses: &events
        "200": {description: OK, content: {application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Event"}}}}}
        default: *problem
  /journal/boot:
    get: {summary: The events of the boot, parameters: [*process], responses: *events}
  /journal/stream:
    get:
      summary: The events in memory, then new ones, as server-sent events whose id is their seq
      description: A gap in the numbers is events that had left memory. The numbers begin again in a new process.
      parameters: [*process, *after, {name: Last-Event-ID, in: header, schema: *count, description: The same as after}]
      responses:
        "200": {description: OK, content: {text/event-stream: {}}}
        default: *problem
  /jobs:
    get:
      summary: The scheduled jobs
      parameters: [*process]
      responses:
        "200": {description: OK, content: {application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Job"}}}}}
        default: *problem
  /jobs/{name}/run:
    post: {summary: Run a job now and wait for it, parameters: [*name], responses: *nothing}
  /functions:
    get:
      summary: The deployed functions
      parameters: [*process]
      responses:
        "200": {description: OK, content: {application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Deployed"}}}}}
        default: *problem
  /functions/{name}:
    parameters: [*name]
    get:
      summary: One function
      parameters: [*process]
      responses: &deployed
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Deployed"}}}}
        default: *problem
    put:
      summary: Deploy or replace a function
      description: It doesn't wait for initialize. After a syntax error, the detail of the 422 is a Fault.
      requestBody: {required: true, content: {application/json: {schema: &function {$ref: "#/components/schemas/Function"}}}}
      responses: *deployed
    delete: {summary: Remove a function, responses: *nothing}
  /functions/{name}/send:
    post:
      summary: Give a deployed function a message. Its outputs also go down their wires, and its logs to the app's log
      parameters: [*name]
      requestBody: {required: true, content: {application/json: {schema: &object {type: object}}}}
      responses: &outcome
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Outcome"}}}}
        default: *problem
  /function/try:
    post:
      summary: Run a function on one message without deploying it
      description: The function needs a name.
      requestBody:
        required: true
        content: {application/json: {schema: {type: object, required: [function, msg], properties: {function: *function, msg: *object}}}}
      responses: *outcome
  /function/import:
    post:
      summary: Deploy the functions of a Node-RED export or library file
      parameters:
        - {name: file, in: query, schema: *text, description: The file's name}
        - {name: dryRun, in: query, schema: {type: boolean}, description: Only read it}
      requestBody: {required: true, content: {"*/*": {}}}
      responses:
        "200":
          description: OK
          content:
            application/json:
              schema: {type: object, properties: {functions: {type: array, items: *function}, notes: &texts {type: array, items: *text}}}
        default: *problem
  /function/export:
    get:
      summary: Functions in a format of Node-RED's
      parameters:
        - {name: name, in: query, schema: *texts, description: By default all}
        - {name: format, in: query, schema: {type: string, enum: [json, library], default: json}}
      responses:
        "200": {description: OK, content: {application/json: {}, text/plain: {}}}
        default: *problem
  /function/modules:
    get:
      summary: The npm modules that are installed on this machine
      responses:
        "200": {description: OK, content: {application/json: {schema: &modules {type: array, items: {$ref: "#/components/schemas/Module"}}}}}
        default: *problem
    put:
      summary: Install a module, or take a newer version of it
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              properties:
                spec: {type: string, example: semver@7}
                module: {type: string, description: Another name for spec}
                scope: &scope {type: string, description: function.NAME for a function's private module}
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Module"}}}}
        default: *problem
  /function/modules/{module}:
    parameters:
      - {name: module, in: path, required: true, schema: *text, description: "A name such as semver or @scope/name, and optionally @version"}
    get:
      summary: The installed versions of a package
      responses:
        "200":
          description: OK
          content:
            application/json:
              schema: {type: object, properties: {name: *text, description: *text, license: *text, size: *count, users: *texts, versions: *modules}}
        default: *problem
    delete:
      summary: Uninstall a module. If it is in use, the 409 names its users
      parameters: [{name: scope, in: query, schema: *scope}]
      responses: *nothing
components:
  securitySchemes:
    token: {type: http, scheme: bearer}
  parameters:
    name: {name: name, in: path, required: true, schema: *text}
    process: {name: process, in: query, schema: *text, description: The id of the process that is to answer}
    at: {name: at, in: query, schema: *count, description: As it was after this event. 410 if that has left memory}
  responses:
    Problem:
      description: What went wrong
      content:
        application/json:
          schema: {type: object, required: [error, status], properties: {error: *text, status: *count, detail: *object}}
  schemas:
    Info:
      type: object
      properties:
        app: *text
        env: *text
        readOnly: &flag {type: boolean}
        store: {type: boolean, description: Whether there is an event store}
        process: *text
        started: &time {type: string, format: date-time}
        panels: {type: object, description: "Which of function, npm and schedule are loaded. That of npm has its mode", additionalProperties: *object}
    State:
      type: object
      properties: {seq: *count, time: *time, plugins: *plugins, hooks: *hooks, routes: *routes, middleware: *effects, services: *services, findings: *effects}
    Plugin:
      type: object
      required: [name, state, dependencies, effects]
      properties:
        name: {type: string, description: An agent part is NAME:agent, and a function is function.NAME}
        state: {type: string, enum: [disabled, loading, active, unloading, unloaded, failed]}
        detail: {type: string, description: Why it is disabled or failed}
        dependencies: {type: array, items: {type: object, properties: {name: *text, optional: *flag}}}
        effects: *effects
    Effect:
      type: object
      properties: {owner: *text, type: *text, name: *text, hook: *text, detail: *text, at: *text, why: *text}
    Hook:
      type: object
      properties: {name: *text, owner: *text, at: *text, kind: *text, payload: *text, handlers: *effects, listeners: *effects}
    Route:
      type: object
      properties: {method: *text, path: *text, owner: *text, detail: *text, at: *text}
    Service:
      type: object
      properties: {type: *text, lifetime: *text, visibility: *text, owner: *text, at: *text}
    Report:
      type: object
      properties: {loaded: *texts, reloaded: *texts, unloaded: *texts, undone: *effects, cut: *texts, stored: *flag}
    Setting:
      type: object
      properties:
        key: *text
        value: &any {nullable: true}
        setBy: &origin {type: object, properties: {layer: *text, source: *text, value: *any}}
        overrode: {type: array, items: *origin}
    Consumer:
      type: object
      properties: {hook: *text, name: *text, position: *count, lag: *count, running: *flag, attempts: *count, error: *text, parked: *count, reader: *flag}
    Stat:
      type: object
      properties: {hook: *text, owner: *text, type: *text, name: *text, at: *text, count: *count, failures: *count, p50: *count, p99: *count, total: *count}
    Parked:
      type: object
      properties: {hook: *text, consumer: *text, seq: *count, id: *text, payload: *any, since: *time, attempts: *count, error: *text, retrying: *flag}
    Outbox:
      type: object
      properties: {table: *text, id: *text, plugins: *texts, events: *count, oldest: *time, error: *text, unknown: *flag}
    Subprocess:
      type: object
      properties: {plugin: *text, path: *text, sha256: *text, build: *text, release: *text, pid: *count, since: *time, memory: *count, limit: *count, restarts: *count}
    Process:
      type: object
      properties: {id: *text, machine: *text, host: *text, agent: *flag, slot: *count, pid: *count, error: *text}
    Event:
      type: object
      description: See docs/journal.md
      required: [seq, time, kind]
      additionalProperties: true
      properties: {seq: *count, time: *time, kind: *text}
    Job:
      type: object
      properties:
        name: *text
        owner: *text
        type: *text
        schedule: *text
        disabled: *flag
        next: *time
        workers: *count
        runs: *count
        failures: *count
        skips: *count
        last: &run {type: object, properties: {process: *text, began: *time, took: *count, error: *text}}
        lastSkip: *run
    Function:
      type: object
      properties:
        name: *text
        id: *text
        label: *text
        info: *text
        initialize: *text
        body: *text
        finalize: *text
        outputs: *count
        timeout: {type: integer, description: "In nanoseconds, as all durations here, and at least a millisecond"}
        engine: {type: string, enum: [embedded, node]}
        modules: {type: array, items: {type: object, properties: {var: *text, spec: *text, private: *flag}}}
        flow: *text
        env: {type: object, additionalProperties: true}
        hooks: *texts
        route: {type: string, example: POST /orders/:id}
        wires: {type: array, items: {type: array, nullable: true, items: {type: object, properties: {hook: *text, function: *text}}}}
    Deployed:
      type: object
      properties:
        function: *function
        state: {type: string, enum: [starting, ready, failed, unloaded]}
        error: *text
        fault: &fault {$ref: "#/components/schemas/Fault"}
        status: *any
    Fault:
      type: object
      properties: {part: {type: string, description: "initialize, body or finalize"}, line: *count, column: *count, message: *text}
    Outcome:
      type: object
      properties:
        outputs: {type: array, items: {type: object, properties: {output: *count, msg: *object}}}
        errors: {type: array, items: {type: object, properties: {error: *text, detail: *fault}}}
        logs: {type: array, items: {type: object, properties: {level: *text, text: *text}}}
    Module:
      type: object
      properties: {name: *text, version: *text, dir: *text, import: *text, users: *texts, scope: *text, description: *text, license: *text, size: *count}
