fit_sources = \
	%D%/assess.c \
	%D%/assess.h \
	%D%/fit.c \
	%D%/fit.h \
	%D%/least_squares.c \
	%D%/least_squares.h \
	%D%/log_charge.c \
	%D%/log_charge.h \
	%D%/pack_fit.c \
	%D%/pack_fit.h \
	%D%/placing.c \
	%D%/placing.h \
	%D%/replay.c \
	%D%/replay.h \
	%D%/samples.c \
	%D%/samples.h
libbmsd_a_SOURCES += $(fit_sources)
