bmsctl_SOURCES += \
	%D%/fit.c \
	%D%/fit.h \
	%D%/from_history.c \
	%D%/from_logs.c \
	%D%/history_log.c \
	%D%/output.c
