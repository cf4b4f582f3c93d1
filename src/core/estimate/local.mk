estimate_sources = \
	%D%/capacity.c \
	%D%/capacity.h \
	%D%/cell_filter.c \
	%D%/cell_filter.h \
	%D%/cell_model.c \
	%D%/cell_model.h \
	%D%/cell_noise.c \
	%D%/cell_noise.h \
	%D%/cell_reading.c \
	%D%/cell_reading.h \
	%D%/count_errors.c \
	%D%/count_errors.h \
	%D%/covariance.h \
	%D%/curve_error.c \
	%D%/curve_error.h \
	%D%/filter_bank.c \
	%D%/filter_bank.h \
	%D%/filter_prior.c \
	%D%/filter_prior.h \
	%D%/filter_state.h \
	%D%/health.c \
	%D%/health.h \
	%D%/measurement_model.c \
	%D%/measurement_model.h \
	%D%/outlier.h \
	%D%/resistance.c \
	%D%/resistance.h \
	%D%/self_discharge.c \
	%D%/self_discharge.h \
	%D%/soc.c \
	%D%/soc.h \
	%D%/soc_cell.c \
	%D%/soc_cell.h \
	%D%/soc_counting.c \
	%D%/soc_counting.h \
	%D%/soc_kalman.c \
	%D%/soc_kalman.h \
	%D%/soc_method.c \
	%D%/soc_method.h \
	%D%/soc_state.h \
	%D%/soc_undo.c \
	%D%/soc_undo.h \
	%D%/time_update.c \
	%D%/tuning.def \
	%D%/tuning.h \
	%D%/wear.c \
	%D%/wear.h
libbmsd_a_SOURCES += $(estimate_sources)

# The built-in cell models are these files, compiled in.
cell_files = conf/cells/lfp.conf conf/cells/nca.conf conf/cells/nmc.conf conf/cells/sodium.conf
nodist_libbmsd_a_SOURCES += cell_models.c
CLEANFILES += cell_models.c

cell_models.c: $(cell_files) scripts/lib/translate-cells
	$(AM_V_GEN)(cd $(srcdir) && scripts/lib/translate-cells $(cell_files)) >$@.tmp && mv $@.tmp $@
