package web

import (
	"encoding/base64"
	"html/template"
	"io/fs"

	"github.com/ofelia-federation/ofelia/internal/qr"
)

// Parse returns a page's templates together with the shared ones, which
// templates/layout.html describes. Funcs may be nil.
func Parse(dir fs.FS, pattern string, funcs template.FuncMap) (*template.Template, error) {
	shared, err := template.New("").Funcs(template.FuncMap{"qr": qrPicture}).Funcs(funcs).ParseFS(files, "templates/layout.html")
	if err != nil {
		return nil, err
	}
	return shared.ParseFS(dir, pattern)
}

func qrPicture(text string) (template.URL, error) {
	png, err := qr.PNG(text)
	return template.URL("data:image/png;base64," + base64.StdEncoding.EncodeToString(png)), err
}
