bmsctl_SOURCES += \
	%D%/init.c \
	%D%/questions.c \
	%D%/questions.h \
	%D%/summary.c \
	%D%/summary.h
