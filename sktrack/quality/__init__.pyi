from ._check import check_tracking as check_tracking
