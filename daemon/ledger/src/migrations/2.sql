-- From version 1, where all pipelines shared a document's stamp, error, hold and last good version.

ALTER TABLE document RENAME TO old_document;
ALTER TABLE lane RENAME TO old_lane;

CREATE TABLE document (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    source INTEGER NOT NULL,
    address TEXT NOT NULL,
    validators TEXT NOT NULL,
    presence INTEGER NOT NULL,
    fetch_error TEXT,
    latest INTEGER NOT NULL,
    UNIQUE (source, address)
);
CREATE INDEX troubled_document ON document (source) WHERE presence != 0 OR fetch_error IS NOT NULL;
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
CREATE TABLE subscription (
    source INTEGER NOT NULL,
    pipeline INTEGER NOT NULL,
    PRIMARY KEY (source, pipeline)
) WITHOUT ROWID;
CREATE TABLE matching (
    document INTEGER NOT NULL,
    pipeline INTEGER NOT NULL,
    source INTEGER NOT NULL,
    stamp INTEGER NOT NULL,
    seen INTEGER NOT NULL,
    good INTEGER,
    results INTEGER NOT NULL,
    emptied INTEGER NOT NULL,
    error TEXT,
    dependencies TEXT,
    PRIMARY KEY (document, pipeline)
) WITHOUT ROWID;
CREATE INDEX dependent_matching ON matching (pipeline, dependencies) WHERE dependencies IS NOT NULL;
CREATE INDEX troubled_matching ON matching (source) WHERE emptied OR error IS NOT NULL;
CREATE TABLE lane (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    target INTEGER NOT NULL,
    graph TEXT NOT NULL,
    pipeline INTEGER NOT NULL,
    UNIQUE (target, graph, pipeline)
);

-- The bytes stay where they are: the good version was in channel -1, and a newer, refused one in channel -2.
INSERT INTO document
    SELECT id, source, address, validators, presence, fetch_error,
           CASE WHEN refused_hash IS NOT NULL THEN 2 ELSE good_hash IS NOT NULL END
    FROM old_document;
INSERT INTO version
    SELECT id, 1, good_hash, good_base, good_type, good_time FROM old_document WHERE good_hash IS NOT NULL
    UNION ALL
    SELECT id, 2, refused_hash, refused_base, refused_type, refused_time FROM old_document WHERE refused_hash IS NOT NULL;

-- The name of a pipeline's channel of answers lists its sources, each in quotes.
INSERT INTO pipeline (name) SELECT DISTINCT pipeline FROM channel ORDER BY pipeline;
INSERT INTO subscription
    SELECT source.id, pipeline.id FROM source, channel JOIN pipeline ON pipeline.name = channel.pipeline
    WHERE channel.name LIKE 'answers %' AND instr(channel.name, json_quote(source.name))
    UNION
    SELECT source, pipeline.id FROM holding
        JOIN old_document ON old_document.id = holding.document
        JOIN channel ON channel.id = holding.channel
        JOIN pipeline ON pipeline.name = channel.pipeline;

-- No rules have the stamp 0, so each pipeline matches the kept bytes again, and finds out what its own share is.
INSERT INTO matching
    SELECT old.id, pipeline, old.source, 0, latest, CASE WHEN good_hash IS NOT NULL THEN 1 END,
           results, emptied, read_error, dependencies
    FROM old_document AS old JOIN document USING (id) JOIN subscription ON subscription.source = old.source
    WHERE latest > 0;

-- The old lanes belong to no pipeline. Their blocks move to new lanes in one delivery, in which no line comes or goes.
INSERT INTO lane SELECT id, target, graph, 0 FROM old_lane;

DROP TABLE old_document;
DROP TABLE old_lane;

ALTER TABLE source RENAME COLUMN good TO kept;
ALTER TABLE source DROP COLUMN emptied;
-- The old hash of the settings would pass for a change of them, and so let the removals of an outage through.
UPDATE source SET
    settings = '',
    kept = (SELECT count(*) FROM document WHERE source = source.id AND latest > 0),
    failing = (SELECT count(*) FROM document WHERE source = source.id AND presence = 0 AND fetch_error IS NOT NULL);
