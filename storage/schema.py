"""The format of a run file, as the migrations that build it."""

from typing import NamedTuple

from storage.network import RENDERED, TABLES, TEMPLATES

APPLICATION_ID = 0x57414C4B  # "WALK"


class Migration(NamedTuple):
    """The SQL that takes a run file from one format to the next."""

    name: str
    script: str
    # A reader need not copy a large file to upgrade it, if this query finds nothing for `script` to
    # do. It then runs only `of_state`, which touches no table but `state`.
    is_needed: str = "SELECT 1"
    of_state: str = ""
    new_tables: str = ""  # which begin empty, so such a reader makes temporary ones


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
        "give the population fields, a run one plan, and the marks of 0.2.0 today's form",
        """
        -- Draws that followed one cursor round the random list lie on arcs, end to end.
        UPDATE draw_batch SET arc = json_array(start, start + share, json('false'), 0)
            FROM (
                SELECT id AS batch, before - CAST(before AS INTEGER) AS start FROM (
                    SELECT id, origin + sum(share) OVER (ORDER BY id) - share AS before
                    FROM draw_batch, (
                        SELECT json_extract(value, '$.draws.cursor[0]') AS origin
                        FROM state WHERE name = 'source')
                    WHERE origin IS NOT NULL AND (SELECT sum(share) FROM draw_batch) < 1 - 1e-9))
            WHERE id = batch;
        UPDATE state SET value = json_set(value, '$.draws', json('{"cuts": []}'))
            WHERE name = 'source' AND json_extract(value, '$.draws.cursor') IS NOT NULL;

        -- A digest of a page's text served only between an address and its canonical.
        UPDATE page SET properties = json_set(properties, '$._content', 1048583 * coalesce(
                json_extract(properties, '$._claimed_stem'), json_extract(properties, '$._stem')
            ) + json_extract(properties, '$._text'))
            WHERE json_extract(properties, '$._text') IS NOT NULL
                AND json_extract(properties, '$._content') IS NULL;

        CREATE TEMP TABLE caution AS
            SELECT json_object('code', 'links_withheld', 'serious', json('false'),
                'omits', 'links that robots.txt or nofollow forbids',
                'message', 'Some pages have links that robots.txt or nofollow forbids.') AS entry
            WHERE EXISTS (SELECT 1 FROM page WHERE json_extract(properties, '$._withheld'))
            UNION ALL
            SELECT json_object('code', 'resume_advised', 'serious', json('true'),
                'message', 'Release 0.2.0 did not seek the ends of lists, so size has no upper'
                    || ' limit. A resume with a larger budget reads the site afresh.')
            WHERE EXISTS (SELECT 1 FROM page WHERE json_extract(properties, '$._text') IS NOT NULL)
                AND NOT EXISTS (SELECT 1 FROM state
                    WHERE name = 'progress' AND json_extract(value, '$.stopped') = 'complete');
        UPDATE state SET value = json_set(value, '$.cautions', json((
            SELECT json_group_array(json(entry)) FROM (
                SELECT item.value AS entry FROM json_each(state.value, '$.cautions') AS item
                UNION ALL SELECT entry FROM caution)
            ))) WHERE name = 'network';
        DROP TABLE caution;
        UPDATE state SET value = json_set(value, '$.notes', json_insert(
                coalesce(json_extract(value, '$.notes'), '[]'), '$[#]',
                'The release that began this run cut selected text at 500 characters.'))
            WHERE name = 'network' AND EXISTS (
                SELECT 1 FROM page, json_each(page.properties) AS item
                WHERE item.type = 'text' AND length(item.value) = 500 AND item.key NOT GLOB '_*'
                    AND (SELECT value FROM state WHERE name = 'version') IN ('"0.1.0"', '"0.2.0"'));
        """,
        is_needed="""
        SELECT 1 FROM state WHERE name = 'version' AND value IN ('"0.1.0"', '"0.2.0"')
        """,
        of_state="""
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
    ),
    Migration(
        "add what a wiki makes of its articles, and the answers of judges",
        new_tables="".join(
            f"""
            CREATE TABLE {name} (
                id INTEGER PRIMARY KEY,
                page INTEGER NOT NULL,
                revision INTEGER NOT NULL,
                is_past INTEGER NOT NULL,
                gap TEXT,
                measures TEXT,
                body BLOB
            );"""
            for name in ("page_tables", "page_html", "template_text")
        )
        + """
        CREATE TABLE judge (name TEXT PRIMARY KEY, plan BLOB NOT NULL);
        CREATE TABLE answer (
            name TEXT NOT NULL,
            page INTEGER NOT NULL,
            item TEXT NOT NULL,
            wave INTEGER NOT NULL,
            chance REAL NOT NULL,
            value TEXT,
            failure TEXT,
            PRIMARY KEY (name, page, item)
        );
        """,
        script="""
        CREATE VIEW answers AS
            SELECT answer.name AS name, page, coalesce(node_name.name, page) AS key,
                nullif(item, '') AS item, wave, chance, value, failure
            FROM answer LEFT JOIN node_name ON node_name.id = page;
        CREATE VIEW shown AS
            SELECT 'tables' AS phase, page, coalesce(gap, 'ok') AS status, measures FROM page_tables
            UNION ALL SELECT 'rendered', page, coalesce(gap, 'ok'), measures FROM page_html;

        -- A wiki whose text was read to the end has its tables and rendered pages still to give.
        UPDATE state SET value = json_set(value, '$.stopped', NULL)
            WHERE name = 'progress' AND json_extract(value, '$.stopped') = 'complete'
                AND EXISTS (SELECT 1 FROM choice WHERE phase = 'text');
        """,
        is_needed="SELECT 1 WHERE 0",
    ),
]
# The tables that are like `page_text`, by what they hold.
FURTHER_TEXTS = {TABLES: "page_tables", RENDERED: "page_html", TEMPLATES: "template_text"}


def upgrade_script(version: int) -> str:
    """One transaction that takes a file from `version` to the current format."""
    scripts = "".join(
        each.new_tables + each.script + each.of_state for each in MIGRATIONS[version:]
    )
    return (
        f"BEGIN IMMEDIATE; {scripts} PRAGMA application_id = {APPLICATION_ID};"
        f" PRAGMA user_version = {len(MIGRATIONS)}; COMMIT;"
    )
