package config

import (
	"bytes"
	_ "embed"
	"net"
	"strings"
	"text/template"

	"github.com/pelletier/go-toml/v2"
)

//go:embed template.toml
var fileTemplate string

// ForThisMachine is [Default], listening on IPv6 too if the machine has it.
func ForThisMachine() Config {
	c := Default()
	if probe, err := net.Listen("tcp6", "[::1]:0"); err == nil && probe.Close() == nil {
		c.Gossip.Listen = append(c.Gossip.Listen, listenEverywhere("/ip6/::")...)
	}
	return c
}

// Commented writes a new node's file: what `init` can set, and the other keys as comments with their defaults.
func (c *Config) Commented() ([]byte, error) {
	parsed, err := template.New(File).Funcs(template.FuncMap{"toml": tomlValue}).Parse(fileTemplate)
	if err != nil {
		return nil, err
	}
	var file bytes.Buffer
	err = parsed.Execute(&file, c)
	return file.Bytes(), err
}

// tomlValue spells a value so that it stays one, whatever text it holds.
func tomlValue(value any) (string, error) {
	line, err := toml.Marshal(map[string]any{"v": value})
	return strings.TrimSpace(strings.TrimPrefix(string(line), "v =")), err
}
