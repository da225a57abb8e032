// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <sys/ioctl.h>
#include <sys/signalfd.h>
#include <termios.h>
#include <unistd.h>

#include "output/screen.h"

/* The alternate screen, without a cursor. */
#define ENTER "\033[?1049h\033[?25l"
#define LEAVE "\033[?25h\033[?1049l"
#define CLEAR "\033[H\033[J"

static struct termios original;
static bool is_open;
static int signal_fd = -1;

bool screen_is_available(void)
{
	return isatty(STDIN_FILENO) && isatty(STDOUT_FILENO) && !same(getenv("TERM"), "dumb");
}

static void enter(void)
{
	struct termios keys;

	tcgetattr(STDIN_FILENO, &original);
	keys = original;
	keys.c_lflag &= ~(ICANON | ECHO);
	keys.c_cc[VMIN] = 1;
	tcsetattr(STDIN_FILENO, TCSANOW, &keys);
	fputs(ENTER, stdout);
	is_open = true;
}

void screen_close(void)
{
	if (!is_open)
		return;
	fputs(LEAVE, stdout);
	fflush(stdout);
	tcsetattr(STDIN_FILENO, TCSAFLUSH, &original);
	is_open = false;
}

/* Must precede all output. */
void screen_open(void)
{
	static const int handled[] = { SIGINT, SIGQUIT, SIGTERM, SIGHUP, SIGTSTP, SIGWINCH };
	static char frame[1 << 16];
	sigset_t signals;

	sigemptyset(&signals);
	for (size_t i = 0; i < ARRAY_SIZE(handled); i++)
		sigaddset(&signals, handled[i]);
	signal_fd = signalfd(-1, &signals, SFD_CLOEXEC);
	if (signal_fd < 0)
		fail(EXIT_FAILURE, "cannot wait for signals: %s", strerror(errno));
	sigprocmask(SIG_BLOCK, &signals, NULL);
	/* A frame that is written at once does not flicker. */
	setvbuf(stdout, frame, _IOFBF, sizeof(frame));
	/* A last message must not vanish with the screen. */
	before_failing = screen_close;
	enter();
}

void screen_clear(size_t *rows, size_t *columns)
{
	struct winsize size = {};

	ioctl(STDOUT_FILENO, TIOCGWINSZ, &size);
	*rows = size.ws_row ?: 24;
	*columns = size.ws_col ?: 80;
	fputs(CLEAR, stdout);
}

static enum screen_event on_signal(void)
{
	struct signalfd_siginfo info;

	if (read(signal_fd, &info, sizeof(info)) != sizeof(info))
		return SCREEN_QUIT;
	if (info.ssi_signo == SIGTSTP) {
		screen_close();
		raise(SIGSTOP);
		enter();
		return SCREEN_REDRAW;
	}
	return info.ssi_signo == SIGWINCH ? SCREEN_REDRAW : SCREEN_QUIT;
}

/* Only sleeps if the screen is not open. */
enum screen_event screen_wait(__u64 until_ms)
{
	struct pollfd fds[] = { { signal_fd, POLLIN }, { STDIN_FILENO, POLLIN } };
	char key;

	fflush(stdout);
	/* At least once, or an update that takes the whole interval would leave no way to quit. */
	do {
		__u64 now = now_ms(), left = now < until_ms ? until_ms - now : 0;

		if (poll(fds, is_open ? ARRAY_SIZE(fds) : 0, left) <= 0)
			continue;
		if (fds[0].revents)
			return on_signal();
		if (read(STDIN_FILENO, &key, 1) != 1 || key == 'q' || key == 'Q')
			return SCREEN_QUIT;
	} while (now_ms() < until_ms);
	return SCREEN_TIME;
}
