libbmsd_a_SOURCES += \
	src/config/cell_file.c \
	src/config/cell_file.h \
	src/core/cell_doubt.c \
	src/core/cell_doubt.h \
	src/core/cell_filter.c \
	src/core/cell_filter.h \
	src/core/cell_reading.c \
	src/core/cell_reading.h \
	src/core/health.c \
	src/core/health.h \
	src/core/soc_cells.c \
	src/core/soc_cells.h \
	src/core/soc_search.c \
	src/core/soc_search.h \
	src/fit/assess.c \
	src/fit/assess.h \
	src/fit/fit.c \
	src/fit/fit.h \
	src/fit/least_squares.c \
	src/fit/least_squares.h \
	src/fit/replay.c \
	src/fit/replay.h \
	src/fit/samples.c \
	src/fit/samples.h

bmsctl_SOURCES += src/ctl/fit.c src/ctl/replay.c

# The built-in cell models are these files, compiled in.
cell_files = conf/cells/lfp.conf conf/cells/nca.conf conf/cells/nmc.conf
nodist_libbmsd_a_SOURCES += cell_models.c
CLEANFILES += cell_models.c

cell_models.c: $(cell_files) scripts/embed-cells
	$(AM_V_GEN)(cd $(srcdir) && scripts/embed-cells $(cell_files)) >$@.tmp && mv $@.tmp $@

dist_man_MANS += man/bmsd-cell.5

tests_unit_unit_SOURCES += tests/unit/cell_file.c tests/unit/cell_reading.c tests/unit/estimation.c

# Built by "make check", and run by hand.
EXTRA_PROGRAMS = tests/bench/estimator tests/bench/left-out
tests_bench_estimator_SOURCES = tests/bench/estimator.c
tests_bench_left_out_SOURCES = tests/bench/left_out.c
