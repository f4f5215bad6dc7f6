"""Text, gzip, xlsx and Parquet files as named columns of numbers and times. Knows nothing of power."""

from labauto.tables.column import Column
from labauto.tables.heading import Heading
from labauto.tables.numbers import numbers
from labauto.tables.table import Table, open_table
from labauto.tables.times import TIME_UNITS, elapsed_s

__all__ = ["TIME_UNITS", "Column", "Heading", "Table", "elapsed_s", "numbers", "open_table"]
