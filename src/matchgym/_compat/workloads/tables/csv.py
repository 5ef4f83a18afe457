from matchgym.workloads.tables._csv_header import DELIMITERS

__all__ = ["DELIMITERS"]
