# These need cell logs, so make check only builds them.
EXTRA_PROGRAMS += %D%/make-cells %D%/score %D%/tune
EXTRA_DIST += %D%/figures.txt

study_sources = %D%/loading.c %D%/studies.c %D%/studies.h %D%/trial.c %D%/trial.h \
	tests/made_up_pack.c

tests_accuracy_make_cells_CPPFLAGS = $(TEST_CPPFLAGS)
tests_accuracy_make_cells_SOURCES = %D%/make_cells.c $(study_sources)

tests_accuracy_score_CPPFLAGS = $(TEST_CPPFLAGS)
tests_accuracy_score_SOURCES = %D%/score.c $(study_sources)

# The tuner has its own copy of each file that reads tuning.def, in which the constants are variables.
tests_accuracy_tune_CPPFLAGS = $(TEST_CPPFLAGS) -DTUNING
tests_accuracy_tune_SOURCES = %D%/tune.c $(study_sources) $(estimate_sources) $(fit_sources)
