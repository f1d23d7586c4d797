import pytest

import mpcci as mp


def listed(*arguments, **keywords):
    return " ".join(f"{day:%m-%d}" for day in mp.schedule(*arguments, **keywords))


def test_dates_count_from_the_start_and_follow_the_modified_rule():
    # 4 April and 4 July 2027 are Sundays.
    assert listed("2027-01-04", "2028-01-04", "3M", ["2027-07-05"]) == "04-05 07-06 10-04 01-04"
    # 28 February is a Sunday, and the next business day is in March.
    assert listed("2026-12-31", "2027-04-30", "1M") == "01-29 02-26 03-31 04-30"
    assert listed("2027-01-04", "2027-02-03", "2w") == "01-18 02-01 02-03"
    assert listed("2028-02-29", "2030-02-28", "1Y") == "02-28 02-28"


def test_days_and_business_days():
    assert listed("2027-01-07", "2027-01-13", "1D", ["2027-01-11"]) == "01-08 01-12 01-13"
    assert listed("2027-01-09", "2027-01-19", "2B") == "01-12 01-14 01-18 01-19"
    assert listed("2027-01-08", "2027-01-10", "1D", weekmask="1111111") == "01-09 01-10"
    assert len(mp.schedule("2027-01-04", "2028-01-03", "1B")) == 52 * 5


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("2027-01-04", "2027-01-04", "1M"), "must come after"),
        (("2027-01-04", "2028-01-04", "0M"), "every='0M'"),
        (("2027-01-04", "2028-01-04", 3), "every=3"),
        (("2027-01-04", "2028-01-04", "3M", "2027-07-05"), "list of dates"),
        (("2027-01-04", "2500-01-04", "1B"), "1 to 100,000"),
    ],
)
def test_bad_schedules_are_refused(arguments, message):
    with pytest.raises(mp.InputError, match=message):
        mp.schedule(*arguments)
