package gpx

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/ofelia-federation/ofelia/internal/xmltext"
)

const (
	// MaxSize is the size in bytes of the largest file that is read.
	MaxSize  = 32 << 20
	maxDepth = 32
)

// pointPaths are where each kind of point belongs, the preferred kind first.
var pointPaths = [...][]string{{"gpx", "trk", "trkseg", "trkpt"}, {"gpx", "rte", "rtept"}, {"gpx", "wpt"}}

// Read returns the points of every track in a file, or else of every route, or
// else its waypoints. There is at least one.
//
// A time with no zone is in UTC. A point with no time comes a second after the
// one before it, or sooner if the next recorded time requires; a file with no
// times starts at the Unix epoch. Where times go backwards, the points keep
// them and are sorted. An error names a line, and quotes no position or time.
func Read(r io.Reader) (Track, error) {
	content, err := io.ReadAll(io.LimitReader(r, MaxSize+1))
	if err != nil {
		return nil, fmt.Errorf("the file cannot be read: %w", err)
	}
	if len(content) > MaxSize {
		return nil, fmt.Errorf("the file is larger than %d MiB; export a shorter journey", MaxSize>>20)
	}
	text, line, err := xmltext.ToUTF8(content)
	if err != nil {
		return nil, atLine(line, err)
	}
	var doc document
	for decoder := xmltext.NewDecoder(text); ; {
		line, _ = decoder.InputPos()
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return doc.track()
		}
		if err != nil {
			return nil, malformed(line, err)
		}
		if err := doc.take(token); err != nil {
			return nil, atLine(line, err)
		}
	}
}

func atLine(line int, err error) error { return fmt.Errorf("line %d: %w", line, err) }

// malformed leaves out the decoder's own words, which can quote the file.
func malformed(line int, err error) error {
	cause := "the XML is not well formed; mend its tags and quotation marks, or export the file again"
	if syntax, ok := errors.AsType[*xml.SyntaxError](err); ok {
		switch line = syntax.Line; {
		case strings.Contains(syntax.Msg, "EOF"):
			cause = "the file is cut short; copy or export it again"
		case strings.Contains(syntax.Msg, "entity"):
			cause = "an & begins no character that XML knows; write the character itself, or &amp; for an ampersand"
		}
	}
	return atLine(line, errors.New(cause))
}

// A document gathers points as a file's tokens go by.
type document struct {
	root xml.Name
	// path is the open elements. One of another vocabulary has an empty name.
	path   []string
	points [len(pointPaths)]Track

	point      *Point // the one that is open, if any
	pointDepth int
	text       []byte // since the last start tag
}

func (d *document) take(token xml.Token) error {
	switch token := token.(type) {
	case xml.Directive:
		if bytes.Contains(token, []byte("ENTITY")) {
			return errors.New("entity declarations are refused; remove them, and write their text out")
		}
	case xml.StartElement:
		return d.open(token)
	case xml.CharData:
		d.text = append(d.text, token...)
	case xml.EndElement:
		return d.close(token.Name)
	}
	return nil
}

func (d *document) open(element xml.StartElement) error {
	switch {
	case len(d.path) == maxDepth:
		return fmt.Errorf("elements are nested more than %d deep; look for missing end tags", maxDepth)
	case len(d.path) > 0:
	case d.root.Local != "":
		return errors.New("there is a second root element; keep each <gpx> in a file of its own")
	case element.Name.Local != "gpx":
		return errNotGPX
	default:
		d.root = element.Name
	}
	name := element.Name.Local
	if space := element.Name.Space; space != d.root.Space && space != "" && !isGPX(space) {
		name = ""
	}
	d.path, d.text = append(d.path, name), d.text[:0]

	for kind, path := range pointPaths {
		switch {
		case slices.Equal(d.path, path):
			d.points[kind] = append(d.points[kind], Point{})
			d.point, d.pointDepth = &d.points[kind][len(d.points[kind])-1], len(path)
			return d.point.locate(element.Attr)
		case name == path[len(path)-1] && !slices.Contains(d.path, "") && !slices.Contains(d.path, "extensions"):
			return fmt.Errorf("<%s> is out of place; put it directly inside <%s>", name, strings.Join(path[:len(path)-1], "><"))
		}
	}
	return nil
}

func (d *document) close(name xml.Name) (err error) {
	depth := len(d.path)
	switch {
	case d.point == nil:
	case depth == d.pointDepth:
		d.point = nil
	case depth == d.pointDepth+1 && d.path[depth-1] == "time":
		d.point.Time, err = parseTime(string(d.text))
	case name.Local == "hr" && isGarmin(name.Space):
		d.point.HeartRate, err = parseHeartRate(string(d.text))
	case name == xml.Name{Space: "gpxtpx", Local: "hr"}: // the decoder's name for an unbound prefix
		err = fmt.Errorf(`the heart rate's prefix is not declared; add xmlns:gpxtpx="%sv1" to <gpx>`, garmin)
	}
	d.path = d.path[:depth-1]
	return err
}

var errNotGPX = errors.New("this is not GPX, whose root element is <gpx>; export the journey as GPX")

func (d *document) track() (Track, error) {
	if d.root.Local == "" {
		return nil, atLine(1, errNotGPX)
	}
	for _, track := range d.points {
		if len(track) > 0 {
			track.schedule()
			return track, nil
		}
	}
	return nil, errors.New("the file has no track point, route point or waypoint; export a journey that has positions")
}

const garmin = "http://www.garmin.com/xmlschemas/TrackPointExtension/"

func isGarmin(space string) bool { return space == garmin+"v1" || space == garmin+"v2" }

func isGPX(space string) bool { return strings.HasPrefix(space, "http://www.topografix.com/GPX/1/") }
