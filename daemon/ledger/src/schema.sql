-- Version 2. docs/state.md explains how the tables work together. Times are seconds since 1970.

CREATE TABLE ledger (
    seed INTEGER NOT NULL               -- random; keys the hashes of results, so that input cannot make them collide
);
INSERT INTO ledger VALUES (random());

-- Compressed bytes, stored once: part of a document, lines of results, or the engine's answers.
CREATE TABLE block (
    id INTEGER PRIMARY KEY,
    hash BLOB NOT NULL UNIQUE,
    data BLOB NOT NULL
);

-- Blocks that may have lost their last use.
CREATE TABLE loose (block INTEGER PRIMARY KEY);

CREATE TABLE source (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    name TEXT NOT NULL UNIQUE,
    settings TEXT NOT NULL DEFAULT '',  -- a hash of what it selected in its last good pass, or '' if that is not known
    last_success INTEGER,
    failure TEXT,
    documents INTEGER NOT NULL DEFAULT 0,
    kept INTEGER NOT NULL DEFAULT 0,    -- documents that have a version
    failing INTEGER NOT NULL DEFAULT 0, -- documents that cannot be fetched
    missing INTEGER NOT NULL DEFAULT 0,
    held INTEGER NOT NULL DEFAULT 0
);

CREATE TABLE source_state (
    source INTEGER NOT NULL,
    key TEXT NOT NULL,
    value TEXT NOT NULL,
    PRIMARY KEY (source, key)
) WITHOUT ROWID;

-- What a source says of a document. An id is never used again, since pipelines may hear of a removal much later.
CREATE TABLE document (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    source INTEGER NOT NULL,
    address TEXT NOT NULL,
    validators TEXT NOT NULL,
    presence INTEGER NOT NULL,          -- 0 present, 1 missing, 2 missing and held
    fetch_error TEXT,
    latest INTEGER NOT NULL,            -- the number of its latest version, or 0
    UNIQUE (source, address)
);
CREATE INDEX troubled_document ON document (source) WHERE presence != 0 OR fetch_error IS NOT NULL;

-- The latest version of each document, and the older ones that a pipeline may still need.
CREATE TABLE version (
    document INTEGER NOT NULL,
    number INTEGER NOT NULL,
    hash BLOB NOT NULL,
    base TEXT,
    media_type TEXT,
    fetched INTEGER NOT NULL,
    PRIMARY KEY (document, number)
) WITHOUT ROWID;

CREATE TABLE pipeline (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    name TEXT NOT NULL UNIQUE
);

-- Which pipelines read which sources.
CREATE TABLE subscription (
    source INTEGER NOT NULL,
    pipeline INTEGER NOT NULL,
    PRIMARY KEY (source, pipeline)
) WITHOUT ROWID;

-- What a pipeline has made of a document. It outlasts the document until the pipeline has taken its results back.
CREATE TABLE matching (
    document INTEGER NOT NULL,
    pipeline INTEGER NOT NULL,
    source INTEGER NOT NULL,
    stamp INTEGER NOT NULL,             -- stands for the rules and settings that it was matched with
    seen INTEGER NOT NULL,              -- the latest version that was tried, or 0
    good INTEGER,                       -- the version that the results come from
    results INTEGER NOT NULL,
    emptied INTEGER NOT NULL,           -- version `seen` is held because it gives nothing
    error TEXT,
    dependencies TEXT,                  -- other files that reading it needed, and how they were then
    PRIMARY KEY (document, pipeline)
) WITHOUT ROWID;
CREATE INDEX dependent_matching ON matching (pipeline, dependencies) WHERE dependencies IS NOT NULL;
CREATE INDEX troubled_matching ON matching (source) WHERE emptied OR error IS NOT NULL;

-- One kind of output of one pipeline.
CREATE TABLE channel (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    pipeline TEXT NOT NULL,
    name TEXT NOT NULL,
    UNIQUE (pipeline, name)
);

-- The blocks of a document. The bytes of its version n are in channel -n.
CREATE TABLE holding (
    document INTEGER NOT NULL,
    channel INTEGER NOT NULL,
    position INTEGER NOT NULL,
    block INTEGER NOT NULL,
    PRIMARY KEY (document, channel, position)
) WITHOUT ROWID;
CREATE INDEX holding_block ON holding (block);

-- The dataflow's results, sorted, and cut into ranges that begin at `first`.
CREATE TABLE derived (
    id INTEGER PRIMARY KEY,
    owner INTEGER NOT NULL,             -- a channel
    first BLOB NOT NULL,
    block INTEGER NOT NULL,
    counts BLOB NOT NULL,               -- how often each line is derived; empty if each is derived once
    UNIQUE (owner, first)
);
CREATE INDEX derived_block ON derived (block);

-- A place that is written to. Several sinks can share one.
CREATE TABLE target (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    name TEXT NOT NULL UNIQUE,
    sealed INTEGER NOT NULL DEFAULT 0,  -- the number of the last delivery
    note TEXT NOT NULL DEFAULT '',
    refill INTEGER NOT NULL DEFAULT 0,
    results INTEGER NOT NULL DEFAULT 0,
    last_success INTEGER
);

-- The way from one pipeline to one graph of a target. The lanes of a pipeline that is gone stay until they are empty.
CREATE TABLE lane (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    target INTEGER NOT NULL,
    graph TEXT NOT NULL,                -- the IRI for triples that name no graph, or ''
    pipeline INTEGER NOT NULL,
    UNIQUE (target, graph, pipeline)
);

CREATE TABLE route (
    channel INTEGER NOT NULL,
    lane INTEGER NOT NULL,
    PRIMARY KEY (channel, lane)
) WITHOUT ROWID;

-- The outbox is the rows in which what is wanted differs from what is placed.
CREATE TABLE placement (
    block INTEGER NOT NULL,
    lane INTEGER NOT NULL,
    wanted INTEGER NOT NULL,
    placed INTEGER NOT NULL,
    PRIMARY KEY (lane, block)
) WITHOUT ROWID;
CREATE INDEX placement_block ON placement (block);
CREATE INDEX outbox ON placement (lane) WHERE (wanted > 0) != placed;

-- The blocks of deliveries that are sealed, and not yet durable in their target.
CREATE TABLE part (
    id INTEGER PRIMARY KEY,
    target INTEGER NOT NULL,
    number INTEGER NOT NULL,
    lane INTEGER NOT NULL,
    block INTEGER NOT NULL,
    added INTEGER NOT NULL,
    lines INTEGER,                      -- how many bits `mask` has set; null until support is counted
    mask BLOB                           -- a bit for each line that really comes or goes
);
CREATE INDEX part_delivery ON part (target, number);
CREATE INDEX part_block ON part (block);

-- How many placed lines support each result: sorted 128-bit numbers, each a 96-bit hash and a 32-bit count.
CREATE TABLE support (
    id INTEGER PRIMARY KEY,
    owner INTEGER NOT NULL,             -- a target
    first BLOB NOT NULL,
    entries BLOB NOT NULL,
    UNIQUE (owner, first)
);
