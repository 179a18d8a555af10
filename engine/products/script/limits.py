"""The limits on a script. Each is far above a term sheet's needs, and low enough for a refusal to be quick."""

MOST_CHARACTERS = 50_000  # in all of a script's text, with its comments
MOST_LINES = 1_000  # in one event
MOST_EVENTS = 500
MOST_STATE_VARIABLES = 64
MOST_LOCALS = 200  # in one event
MOST_TERMS = 500  # of the script, or of one event
MOST_TERM_VALUES = 200_000  # in all the lists
MOST_REGRESSORS = 8
LONGEST_WORD = 100  # a name, a number or a quoted text

MOST_STATEMENT_WORDS = 500
DEEPEST_BRACKETS = 10
"""These two guard Python's parser, which recurses, and on faulty text backtracks at every open bracket."""

DEEPEST_NESTING = 60
"""Of blocks and operations within one another. Each `elif`, and each `+` of a chain, is one level more."""

MOST_REPEATS = 1_000  # of one loop
MOST_OPERATIONS = 20_000  # in all events, with every loop written out

MOST_STATES = 2_000  # on one date
MOST_WAYS = 1_024  # through one date's choices from one state, before those that come to the same are merged
MOST_EFFORT = 600_000
"""Operations worked out while resolving, over all the states and dates that differ: about two seconds."""
MOST_AMOUNTS = 200  # that one date's states pay or test, and that are not multiples of one another but for a constant
MOST_TABLE_ENTRIES = 4_000_000  # dates times the figures that change with the date
