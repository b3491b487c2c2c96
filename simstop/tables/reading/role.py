"""The roles of the columns that are not analyzed."""

import enum


class Role(enum.Enum):
    """What a column is, if it is no output. The value is how the user is told."""

    # By the user's options
    FILTER = "it picks the rows"
    GROUP = "it names the groups"
    NAMED_CLOCK = "it is the clock"
    # By its name and its first rows
    TEXT = "it holds no numbers"
    STEPS = "the curves run along it"
    RUN_NUMBER = "it numbers the runs"
    EVENT_LABEL = "it labels the events"
    EVENT_CLOCK = "it is the clock of the events"
    # By the experiment that the sample shows
    SETTING = "it is a setting, and no output"
    FIXED = "it never changes, and is taken for a setting"
    RISING = "it only rises, as a clock or a running total does"
    # By how it moves from row to row
    ROW_COUNTER = "it is an index that counts the rows"
    STEP_COUNTER = "it counts the steps, as a clock does"
    INDEX = "it is an index, by its name"
    CLOCK = "it is a clock (for time averages, name it with --time)"
    LIKELY_CLOCK = "it never falls, and is taken for a clock (if it is not, use --column)"
    CALENDAR = "it is a calendar"
    RUNNING_TOTAL = "it is a running total"
