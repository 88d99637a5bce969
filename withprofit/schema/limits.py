"""What one request may ask for. Each limit stands well above real use, and its error names it."""

JSON_DEPTH = 32
FORMULA_CHARACTERS = 2_000
FORMULA_DEPTH = 64
NAME_CHARACTERS = 200
NAMED_PARTS = 500  # tables, bases of each kind, products
ENTRIES = 200  # transitions of a basis, payments of a product
TABLE_AGES = 2_000
CURVE_TERMS = 2_000
STATES = 30
POLICY_FIELDS = 100
POLICIES = 2_000_000
AGE = 150.0
SCENARIOS = 1_000_000
STEPS = 50_000
PATHS = 1_000
SENSITIVITIES = 100
QUANTILES = 25
CASH_FLOW_TIMES = 50
BREAKDOWNS = 20  # by columns
BREAKDOWN_COLUMNS = 5  # in one breakdown
GROUPS = 1_000  # in all breakdowns together
BREAKDOWN_NUMBERS = 650_000  # of their cash flows: enough for that many groups over `AGE` years
RESULT_NUMBERS = 10_000_000
ENGINE_BYTES = 1_200_000_000
WORK_SECONDS = 86_400.0

FILE_COLUMNS = 2_100
FILE_CELLS = 50_000_000  # rows × columns of a sheet or a text file
WORKBOOK_BYTES = 500_000_000  # unpacked
WORKBOOK_SHEETS = 50  # searched when none is named
PARQUET_BYTES = 2_500_000_000  # unpacked
TABLE_FILE_BYTES = 20_000_000  # a file with a table or a curve
TABLE_VALUES = 100_000  # of a select table or a two-dimensional scale
XML_ELEMENTS = 500_000

RESERVE_POLICIES = 100
RESERVE_NUMBERS = 2_000_000
WORST_DIFFERENCES = 100  # listed in a reconciliation
INLINE_POLICIES = 1_000  # rows that a result carries itself
PROBLEMS = 100  # listed in one error
