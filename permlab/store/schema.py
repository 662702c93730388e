"""The tables as they are today. The scripts in `migrations/` bring any older file up to this."""

from sqlalchemy import JSON, Boolean, Column, Float, ForeignKey, Integer, LargeBinary, MetaData, Table, Text

from permlab.model.scan import Role

REVISION = "0001"

metadata = MetaData()


def _run() -> Column[int]:
    return Column("run", Integer, ForeignKey("runs.id"), primary_key=True)


runs = Table(
    "runs",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("station", Text, nullable=False),
    Column("status", Text, nullable=False),
    Column("plan", JSON, nullable=False),  # This is the plan as it began. Later changes are events.
    Column("setup", JSON, nullable=False),
    Column("started", Text, nullable=False),
    Column("ended", Text),  # It is null while the specimen is on the rig.
    Column("clock", JSON, nullable=False),  # This ties the run's time to the machine's clocks.
)

scans = Table(
    "scans",
    metadata,
    _run(),
    Column("time", Float, primary_key=True),
    *(Column(role.value, Float) for role in Role),  # The values are raw, in SI.
    Column("faults", Text),  # This JSON says why a value is null.
    Column("lags", Text),  # This JSON says how late each value was read, in hundredths of a second.
    sqlite_with_rowid=False,
)

# A row says what the rig was doing from the scan at `time` on, and what conditioning added to each value.
phases = Table(
    "phases",
    metadata,
    _run(),
    Column("time", Float, primary_key=True),
    Column("activity", Text, nullable=False),
    Column("step", Integer, nullable=False),
    Column("stretch", Integer, nullable=False),
    Column("reversed", Boolean, nullable=False),
    Column("shifts", JSON, nullable=False),
    sqlite_with_rowid=False,
)

events = Table(
    "events",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("station", Text, nullable=False),
    Column("run", Integer, ForeignKey("runs.id"), index=True),  # It is null between tests.
    Column("time", Float, nullable=False),
    Column("at", Text, nullable=False),
    Column("kind", Text, nullable=False),
    Column("message", Text, nullable=False),
    Column("data", JSON, nullable=False),
    Column("by", Text),
)

results = Table(
    "results",
    metadata,
    _run(),
    Column("revision", Integer, primary_key=True),
    Column("document", Text, nullable=False),
)

replies = Table(
    "replies",
    metadata,
    Column("station", Text, primary_key=True),
    Column("id", Text, primary_key=True),
    Column("reply", JSON, nullable=False),
    sqlite_with_rowid=False,
)

states = Table("states", metadata, _run(), Column("state", Text, nullable=False))

# These last two only save time: both can be made again from the scans.
checkpoints = Table(
    "checkpoints",
    metadata,
    _run(),
    Column("time", Float, nullable=False),
    Column("version", Text, nullable=False),
    Column("snapshot", Text, nullable=False),
)

rollups = Table(
    "rollups",
    metadata,
    _run(),
    Column("level", Integer, primary_key=True),
    Column("time", Float, primary_key=True),
    Column("until", Float, nullable=False),
    Column("extremes", LargeBinary, nullable=False),
    sqlite_with_rowid=False,
)
