libbmsd_a_SOURCES += \
	src/store/packing.c \
	src/store/packing.h \
	src/store/retention.c \
	src/store/retention.h \
	src/store/summary.c \
	src/store/summary.h

bmsctl_SOURCES += \
	src/ctl/history.c \
	src/ctl/history.h \
	src/ctl/history_export.c \
	src/ctl/history_plot.c \
	src/ctl/history_range.c
