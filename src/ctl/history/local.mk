bmsctl_SOURCES += \
	%D%/export.c \
	%D%/history.c \
	%D%/history.h \
	%D%/plot.c \
	%D%/range.c
