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
