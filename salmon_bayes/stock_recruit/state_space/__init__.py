"""Models that allow for error in the counts: age-structured, or a brood table with CVs."""
