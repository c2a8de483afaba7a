package daemon

import (
	"errors"
	"fmt"
	"net"
	"os/exec"
	"path/filepath"
	"strconv"
)

// portAttempts bounds how often WithPorts loses a race before it gives up.
const portAttempts = 5

// Find returns the path of a program, or an error naming what to install. It
// also looks where servers live outside an ordinary user's PATH.
func Find(binary, debianPackage string) (string, error) {
	for _, name := range []string{binary, filepath.Join("/usr/sbin", binary), filepath.Join("/usr/local/sbin", binary)} {
		if path, err := exec.LookPath(name); err == nil {
			return path, nil
		}
	}
	return "", fmt.Errorf("%s is not installed (on Debian: apt install %s)", binary, debianPackage)
}

// Loopback returns the address of a port on the loopback interface.
func Loopback(port int) string {
	return net.JoinHostPort("127.0.0.1", strconv.Itoa(port))
}

// WithPorts calls start with the wanted loopback ports, each zero replaced by a
// free one. Another program can take a port before start binds it, so
// WithPorts chooses again when start returns ErrPortInUse.
func WithPorts(wanted []int, start func(ports []int) error) error {
	for attempt := 1; ; attempt++ {
		ports, err := choosePorts(wanted)
		if err != nil {
			return err
		}
		if err := start(ports); !errors.Is(err, ErrPortInUse) || attempt == portAttempts {
			return err
		}
	}
}

func choosePorts(wanted []int) ([]int, error) {
	ports := make([]int, len(wanted))
	for i, port := range wanted {
		l, err := Listen(port)
		if err != nil {
			return nil, err
		}
		defer l.Close() // Held until all are chosen, so that no two are the same.
		ports[i] = Port(l)
	}
	return ports, nil
}

// Listen binds a loopback port, or a free one if port is zero.
func Listen(port int) (*net.TCPListener, error) {
	l, err := net.ListenTCP("tcp4", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1), Port: port})
	if err != nil {
		return nil, fmt.Errorf("%w; free that port, by stopping whatever uses it", err)
	}
	return l, nil
}

// Port returns the port that l is bound to.
func Port(l *net.TCPListener) int {
	return int(l.Addr().(*net.TCPAddr).AddrPort().Port())
}
