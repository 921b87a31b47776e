"""Method ``cycle`` under each prior. Prints a table of docs/estimators.md."""

from credit_lib import datasets
from credit_lib.fitting import compare_priors

if __name__ == "__main__":
    moodys = datasets.moodys_cohorts()
    for data in (moodys, moodys.select(first=1994)):
        print(data, compare_priors(data).round(3), sep="\n")
