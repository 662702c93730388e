"""The first schema. A released migration is never edited, so it repeats `schema.py` as it then stood."""

from alembic import op

revision = "0001"
down_revision = None

_RUN = "run INTEGER NOT NULL REFERENCES runs (id)"
_ROLES = (
    "cell_pressure cell_gauge inlet_pressure outlet_pressure pore_pressure vertical_stress head inflow "
    "outflow outflow_outer cell_volume displacement temperature"
)
_TABLES = (
    """runs (id INTEGER NOT NULL PRIMARY KEY, station TEXT NOT NULL, status TEXT NOT NULL, plan JSON NOT NULL,
        setup JSON NOT NULL, started TEXT NOT NULL, ended TEXT, clock JSON NOT NULL)""",
    f"""scans ({_RUN}, time FLOAT NOT NULL, {", ".join(f"{role} FLOAT" for role in _ROLES.split())},
        faults TEXT, lags TEXT, PRIMARY KEY (run, time)) WITHOUT ROWID""",
    f"""phases ({_RUN}, time FLOAT NOT NULL, activity TEXT NOT NULL, step INTEGER NOT NULL,
        stretch INTEGER NOT NULL, reversed BOOLEAN NOT NULL, shifts JSON NOT NULL,
        PRIMARY KEY (run, time)) WITHOUT ROWID""",
    """events (id INTEGER NOT NULL PRIMARY KEY, station TEXT NOT NULL, run INTEGER REFERENCES runs (id),
        time FLOAT NOT NULL, at TEXT NOT NULL, kind TEXT NOT NULL, message TEXT NOT NULL, data JSON NOT NULL,
        "by" TEXT)""",
    f"results ({_RUN}, revision INTEGER NOT NULL, document TEXT NOT NULL, PRIMARY KEY (run, revision))",
    """replies (station TEXT NOT NULL, id TEXT NOT NULL, reply JSON NOT NULL,
        PRIMARY KEY (station, id)) WITHOUT ROWID""",
    f"states ({_RUN} PRIMARY KEY, state TEXT NOT NULL)",
    f"checkpoints ({_RUN} PRIMARY KEY, time FLOAT NOT NULL, version TEXT NOT NULL, snapshot TEXT NOT NULL)",
    f"""rollups ({_RUN}, level INTEGER NOT NULL, time FLOAT NOT NULL, until FLOAT NOT NULL,
        extremes BLOB NOT NULL, PRIMARY KEY (run, level, time)) WITHOUT ROWID""",
)


def upgrade() -> None:
    for table in _TABLES:
        op.execute(f"CREATE TABLE {table}")
    op.execute("CREATE INDEX ix_events_run ON events (run)")
    for table in ("scans", "phases", "events", "results"):
        for change in ("UPDATE", "DELETE"):
            op.execute(
                f"CREATE TRIGGER {table}_no_{change.lower()} BEFORE {change} ON {table} "
                f"BEGIN SELECT RAISE(ABORT, '{table} can only be added to'); END"
            )
