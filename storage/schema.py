"""The format of a run file, as the migrations that build it."""

from typing import NamedTuple

APPLICATION_ID = 0x57414C4B  # "WALK"


class Migration(NamedTuple):
    name: str
    script: str
    is_of_state: bool = False  # it touches no table but `state`


# Format version n is the first n of these. A released one is never edited: add the next.
MIGRATIONS = [
    Migration(
        "create the run file",
        """
        CREATE TABLE state (name TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
        CREATE TABLE node_name (id INTEGER PRIMARY KEY, name NOT NULL);
        CREATE TABLE page (
            id INTEGER PRIMARY KEY,
            status TEXT NOT NULL,
            title TEXT,
            degree INTEGER NOT NULL,
            length INTEGER NOT NULL,
            links BLOB NOT NULL,
            weights BLOB,
            minor INTEGER NOT NULL,
            is_minor INTEGER NOT NULL,
            owns INTEGER NOT NULL,
            owned INTEGER NOT NULL,
            same_as INTEGER NOT NULL,
            properties TEXT NOT NULL,
            read_at REAL NOT NULL,
            requests INTEGER NOT NULL
        );
        CREATE TABLE visit (
            step INTEGER PRIMARY KEY,
            page INTEGER NOT NULL,
            refused INTEGER NOT NULL
        );
        CREATE TABLE reply (
            request TEXT PRIMARY KEY,
            status INTEGER NOT NULL,
            headers TEXT NOT NULL,
            body BLOB NOT NULL
        );

        CREATE VIEW settings AS
            SELECT item.key AS name, item.value AS value
            FROM state, json_each(state.value) AS item WHERE state.name = 'settings';
        CREATE VIEW pages AS
            SELECT page.id AS id,
                coalesce(node_name.name, page.id) AS key,
                coalesce(title, node_name.name, page.id) AS title,
                status,
                degree,
                json_extract(properties, '$.bytes') AS bytes,
                json_extract(properties, '$.redirect') AS redirect,
                json_extract(properties, '$.disambiguation') AS disambiguation,
                properties,
                strftime('%Y-%m-%dT%H:%M:%SZ', read_at, 'unixepoch') AS read_at
            FROM page LEFT JOIN node_name ON node_name.id = page.id;
        CREATE VIEW visits AS
            SELECT step,
                step % (SELECT value FROM settings WHERE name = 'walkers') AS walker,
                pages.id AS page, key, title, degree, bytes, redirect, disambiguation, properties,
                nullif(refused, -1) AS refused
            FROM visit JOIN pages ON pages.id = visit.page;
        CREATE VIEW pseudotargets AS
            SELECT pages.id AS page, pages.key AS key, title, degree
            FROM state, json_each(state.value, '$.pseudotargets') AS item
            JOIN pages ON pages.id = item.value WHERE state.name = 'starts';
        """,
    ),
    Migration(
        "add random draws, and the pages that a design picks",
        """
        CREATE TABLE draw_batch (id INTEGER PRIMARY KEY, share REAL, drawn_at REAL NOT NULL);
        CREATE TABLE draw (
            position INTEGER PRIMARY KEY,
            batch INTEGER NOT NULL,
            page INTEGER NOT NULL,
            title TEXT,
            properties TEXT NOT NULL
        );
        CREATE TABLE pick (
            position INTEGER PRIMARY KEY,
            page INTEGER NOT NULL,
            stage INTEGER NOT NULL,
            role TEXT NOT NULL
        );

        CREATE VIEW draws AS
            SELECT position, batch, draw.page AS page,
                coalesce(node_name.name, draw.page) AS key,
                coalesce(draw.title, page.title, node_name.name, draw.page) AS title,
                page.degree AS degree,
                json_extract(draw.properties, '$.bytes') AS bytes,
                json_extract(draw.properties, '$.redirect') AS redirect,
                json_extract(draw.properties, '$.disambiguation') AS disambiguation,
                draw.properties AS properties
            FROM draw
            LEFT JOIN node_name ON node_name.id = draw.page
            LEFT JOIN page ON page.id = draw.page;
        CREATE VIEW picks AS
            SELECT position, stage, role, pick.page AS page,
                coalesce(node_name.name, pick.page) AS key
            FROM pick LEFT JOIN node_name ON node_name.id = pick.page;
        """,
    ),
    Migration(
        "add the pages' text and their histories, and the arcs of draws",
        """
        ALTER TABLE draw_batch ADD COLUMN arc TEXT;
        CREATE TABLE choice (
            position INTEGER PRIMARY KEY,
            phase TEXT NOT NULL,
            page INTEGER NOT NULL
        );
        CREATE TABLE page_text (
            id INTEGER PRIMARY KEY,
            page INTEGER NOT NULL,
            revision INTEGER NOT NULL,
            is_past INTEGER NOT NULL,
            gap TEXT,
            measures TEXT,
            body BLOB
        );
        CREATE TABLE history (
            page INTEGER PRIMARY KEY,
            created INTEGER,
            edits INTEGER NOT NULL,
            editors INTEGER NOT NULL,
            is_whole INTEGER NOT NULL,
            revisions BLOB NOT NULL
        );
        CREATE TABLE past (
            page INTEGER NOT NULL,
            date TEXT NOT NULL,
            revision INTEGER,
            bytes INTEGER,
            redirect INTEGER,
            PRIMARY KEY (page, date)
        ) WITHOUT ROWID;

        CREATE VIEW choices AS SELECT position, phase, page FROM choice;
        CREATE VIEW texts AS
            SELECT page, coalesce(node_name.name, page) AS key, nullif(revision, 0) AS revision,
                is_past, coalesce(gap, 'ok') AS status, measures
            FROM page_text LEFT JOIN node_name ON node_name.id = page;
        CREATE VIEW histories AS
            SELECT page, strftime('%Y-%m-%dT%H:%M:%SZ', created, 'unixepoch') AS created,
                edits, editors, is_whole
            FROM history;
        CREATE VIEW pasts AS
            SELECT page, date, revision IS NOT NULL AS existed, revision, bytes, redirect FROM past;
        """,
    ),
    Migration(
        "give the population fields, and a run one plan",
        """
        UPDATE state SET value = json_set(value, '$.population', CASE
            WHEN json_extract(value, '$.kind') = 'mediawiki' THEN json_object(
                'members', replace(json_extract(value, '$.population'),
                    ' joined to the start by links, redirects included', ''),
                'includes', 'redirects')
            ELSE json_object(
                'members', json_extract(value, '$.noun'),
                'linked', json_extract(value, '$.population'))
            END) WHERE name = 'network';
        UPDATE state SET value = coalesce((
            SELECT json_set(state.value,
                '$.doing', replace(json_extract(other.value, '$.doing'), 'all pages', 'all nodes'),
                '$.until', json_extract(other.value, '$.until'),
                '$.beside', json_array())
            FROM state AS other
            WHERE other.name = 'content_plan' AND json_extract(other.value, '$.doing') IS NOT NULL
            ), value) WHERE name = 'plan';
        DELETE FROM state WHERE name = 'content_plan';
        INSERT OR IGNORE INTO state
            SELECT 'content', '{"text": false}' FROM state WHERE name = 'settings';
        """,
        is_of_state=True,
    ),
]


def upgrade_script(version: int) -> str:
    """One transaction that takes a file from `version` to the current format."""
    scripts = "".join(migration.script for migration in MIGRATIONS[version:])
    return (
        f"BEGIN IMMEDIATE; {scripts} PRAGMA application_id = {APPLICATION_ID};"
        f" PRAGMA user_version = {len(MIGRATIONS)}; COMMIT;"
    )
