package cluster_test

import (
	"fmt"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"github.com/samber/lo"
	"golang.org/x/sys/unix"

	tu "github.com/tenonfx/tenon/internal/testutil"
)

// inspect prints what a subprocess has that it should not.
const inspect = `env | grep TENON_CHILD; ls -l /proc/self/fd | grep socket; echo inspected`

func beforeRun() {
	if os.Getenv("SUBREAPER") != "" {
		lo.Must0(os.Unsetenv("SUBREAPER"))
		lo.Must0(unix.Prctl(unix.PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0))
	}
	if os.Getenv("EARLY") != "" {
		fmt.Fprintf(os.Stderr, "early: %q\n", lo.Must(exec.Command("sh", "-c", inspect).Output()))
		lo.Must0(os.Chdir("home"))
	}
}

func TestASubprocessInheritsNothingOfTheCluster(t *testing.T) {
	tu.Need(t, "sh")
	r := prepare(t, "EARLY=1", "TENON_WORKERS=1")
	tu.OK(t, os.Mkdir(r.path("home"), 0o750))
	r.start().listening()
	tu.Equal(t, r.post("/sh", inspect+"; basename $(pwd -P)"), "inspected\nhome")
	tu.Equal(t, r.find("early: (.*)"), []string{`"inspected\n"`, `"inspected\n"`, `"inspected\n"`})
}

func TestTheMasterReapsOrphans(t *testing.T) {
	tu.Need(t, "sh")
	check := func(r *running, master string) {
		t := r.t
		orphan := r.listening().post("/sh", "sleep 60 >/dev/null 2>&1 & echo $!")
		// kill -0 succeeds for a zombie too.
		alive := func() bool { return r.post("/sh", "kill -0 "+orphan) == "" }
		tu.Equal(t, alive(), true)
		if master != "" {
			tu.Equal(t, strings.Fields(string(lo.Must(os.ReadFile("/proc/" + orphan + "/stat"))))[3], master)
		}
		tu.Equal(t, r.post("/sh", "kill "+orphan), "")
		tu.Eventually(t, "the orphan is reaped", func() bool { return !alive() })
		r.drains(func() { r.signal(syscall.SIGTERM) })
	}
	t.Run("as a subreaper", func(t *testing.T) {
		r := prepare(t, "SUBREAPER=1").start()
		check(r, fmt.Sprint(r.cmd.Process.Pid))
	})
	t.Run("as PID 1", func(t *testing.T) {
		r := prepare(t)
		r.cmd.Stderr, r.cmd.SysProcAttr = r, &syscall.SysProcAttr{
			Cloneflags:  syscall.CLONE_NEWUSER | syscall.CLONE_NEWPID,
			UidMappings: []syscall.SysProcIDMap{{HostID: os.Getuid(), Size: 1}},
			GidMappings: []syscall.SysProcIDMap{{HostID: os.Getgid(), Size: 1}},
		}
		if err := r.cmd.Start(); err != nil {
			t.Skipf("this system allows no PID namespace: %v", err)
		}
		tu.Equal(t, r.watch().await(1, `msg=listening .* pid=(\d+)`), []string{"1"})
		check(r, "")
	})
}

func TestCtrlCOnATerminalDrainsToo(t *testing.T) {
	r := prepare(t)
	keyboard, err := os.OpenFile("/dev/ptmx", os.O_RDWR|unix.O_NOCTTY, 0)
	if err != nil {
		t.Skipf("this system has no terminals: %v", err)
	}
	defer keyboard.Close()
	tu.OK(t, unix.IoctlSetPointerInt(int(keyboard.Fd()), unix.TIOCSPTLCK, 0))
	terminal, err := os.OpenFile(fmt.Sprint("/dev/pts/", lo.Must(unix.IoctlGetUint32(int(keyboard.Fd()), unix.TIOCGPTN))), os.O_RDWR|unix.O_NOCTTY, 0)
	tu.OK(t, err)
	defer terminal.Close()
	r.cmd.Stdin, r.cmd.SysProcAttr = terminal, &syscall.SysProcAttr{Setsid: true, Setctty: true}
	r.start().listening().drains(func() { tu.OK(t, tu.Err(keyboard.WriteString("\x03"))) })
}
