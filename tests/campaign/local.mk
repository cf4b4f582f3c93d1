check_PROGRAMS += %D%/campaign
TESTS += %D%/campaign

tests_campaign_campaign_CPPFLAGS = $(TEST_CPPFLAGS)
tests_campaign_campaign_LDADD = $(TEST_LDADD)
tests_campaign_campaign_SOURCES = \
	%D%/accessories.c \
	%D%/bounds.c \
	%D%/campaign.h \
	%D%/generate.c \
	%D%/harms.c \
	%D%/host.c \
	%D%/judge.c \
	%D%/judge.h \
	%D%/latches.c \
	%D%/main.c \
	%D%/outages.c \
	%D%/readings.c \
	%D%/settings.c \
	%D%/truth.c
