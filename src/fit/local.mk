libbmsd_a_SOURCES += \
	%D%/assess.c \
	%D%/assess.h \
	%D%/fit.c \
	%D%/fit.h \
	%D%/least_squares.c \
	%D%/least_squares.h \
	%D%/replay.c \
	%D%/replay.h \
	%D%/samples.c \
	%D%/samples.h
