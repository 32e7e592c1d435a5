//go:build linux

// Command relay carries one loopback port into a network namespace.
//
// A socket stays in the namespace where it was made, so one process can accept outside and dial inside:
//
//	relay listen COMMAND...   opens a free loopback port as descriptor 3, names it in RELAY_ADDRESS, and becomes COMMAND
//	relay serve ADDRESS       joins each connection that arrives on descriptor 3 to ADDRESS
//
// The bytes are spliced in the kernel, with Nagle's algorithm off (Go's default) on both sides.
package main

import (
	"fmt"
	"io"
	"log"
	"net"
	"os"
	"os/exec"
	"syscall"
)

const inherited = 3

func main() {
	switch {
	case len(os.Args) > 2 && os.Args[1] == "listen":
		log.Fatal(listen(os.Args[2:]))
	case len(os.Args) == 3 && os.Args[1] == "serve":
		log.Fatal(serve(os.Args[2]))
	default:
		log.Fatal("usage: relay listen COMMAND... | relay serve ADDRESS")
	}
}

func listen(command []string) error {
	program, err := exec.LookPath(command[0])
	if err != nil {
		return err
	}
	// Raw calls, because Go's own sockets are closed on exec.
	socket, err := syscall.Socket(syscall.AF_INET, syscall.SOCK_STREAM, 0)
	if err != nil {
		return err
	}
	if err := syscall.Bind(socket, &syscall.SockaddrInet4{Addr: [4]byte{127, 0, 0, 1}}); err != nil {
		return err
	}
	if err := syscall.Listen(socket, 1024); err != nil {
		return err
	}
	bound, err := syscall.Getsockname(socket)
	if err != nil {
		return err
	}
	if socket != inherited {
		if err := syscall.Dup3(socket, inherited, 0); err != nil {
			return err
		}
		syscall.Close(socket)
	}
	address := fmt.Sprintf("RELAY_ADDRESS=127.0.0.1:%d", bound.(*syscall.SockaddrInet4).Port)
	return syscall.Exec(program, command, append(os.Environ(), address))
}

func serve(address string) error {
	listener, err := net.FileListener(os.NewFile(inherited, "listener"))
	if err != nil {
		return err
	}
	for {
		client, err := listener.Accept()
		if err != nil {
			return err
		}
		go join(client, address)
	}
}

func join(client net.Conn, address string) {
	defer client.Close()
	server, err := net.Dial("tcp", address)
	if err != nil {
		log.Print(err)
		return
	}
	defer server.Close()
	go func() {
		io.Copy(server, client)
		server.(*net.TCPConn).CloseWrite()
	}()
	io.Copy(client, server)
}
