"""Text, gzip, xlsx and Parquet files as named columns of numbers and times."""

from labauto.tables.column import Column
from labauto.tables.heading import Heading
from labauto.tables.numbers import numbers
from labauto.tables.table import Table, open_table
from labauto.tables.times import elapsed_s

__all__ = ["Column", "Heading", "Table", "elapsed_s", "numbers", "open_table"]
