package browsertest

import (
	"context"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/accessibility"
	"github.com/chromedp/cdproto/browser"
	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"
)

var (
	chromium    = flag.String("chromium", "chromium", "the browser's command")
	screenshots = flag.String("screenshots", "", "a folder for pictures of the page; docs/gateway.png is its windows.png")
)

// tab acts as a user does, by mouse and keyboard.
type tab struct {
	*testing.T
	ctx       context.Context
	downloads string
}

// newTab fails the test on an exception, and on anything that the page's policy blocks.
func newTab(t *testing.T) *tab {
	path, err := exec.LookPath(*chromium)
	if err != nil {
		t.Skipf("needs Chromium: %v", err)
	}
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(path), chromedp.DisableGPU,
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true), chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"), chromedp.Flag("no-sandbox", os.Geteuid() == 0))
	b := &tab{T: t, downloads: t.TempDir()}
	limited, cancel := context.WithTimeout(context.WithoutCancel(t.Context()), 9*time.Minute)
	allocator, stopBrowser := chromedp.NewExecAllocator(limited, options...)
	b.ctx, _ = chromedp.NewContext(allocator)
	messages, ended := chromedp.Console(b.ctx), make(chan struct{})
	go func() {
		defer close(ended)
		for message, err := range messages {
			if err == nil && !strings.HasPrefix(message.Text, "Failed to load resource") && message.Type != "debug" {
				t.Errorf("the console has: %v", message)
			}
		}
	}()
	t.Cleanup(func() { stopBrowser(); cancel(); <-ended })
	_, err = chromedp.CallBrowser(b.ctx, browser.SetDownloadBehavior, browser.SetDownloadBehaviorParams{Behavior: "allow", DownloadPath: b.downloads})
	check(t, err)
	b.do(chromedp.EmulateViewport(1200, 760))
	return b
}

// in returns the tab for a subtest.
func (b *tab) in(t *testing.T) *tab { return &tab{t, b.ctx, b.downloads} }

func (b *tab) do(steps ...chromedp.Action[chromedp.Void]) {
	b.Helper()
	check(b.T, chromedp.Do(b.ctx, steps...))
}

func evaluate[T any](b *tab, format string, args ...any) T {
	b.Helper()
	value, err := chromedp.Run(b.ctx, chromedp.Evaluate[T](fmt.Sprintf(format, args...)))
	check(b.T, err)
	return value
}

// texts returns the text of each element that is shown.
func (b *tab) texts(selector string) []string {
	b.Helper()
	return evaluate[[]string](b, "[...document.querySelectorAll(%q)].filter(e => e.checkVisibility()).map(e => e.textContent)", selector)
}

func (b *tab) await(selector, words string) {
	b.Helper()
	for deadline := time.Now().Add(time.Minute); !strings.Contains(strings.Join(b.texts(selector), "\n"), words); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			b.Fatalf("%s has %q and not %q; the page says %q", selector, b.texts(selector), words, b.texts("#state, .problem"))
		}
	}
}

func (b *tab) expect(selector string, want ...string) {
	b.Helper()
	if got := b.texts(selector); !slices.Equal(got, want) {
		b.Errorf("%s has %q, want %q", selector, got, want)
	}
}

func (b *tab) click(selector string) {
	b.Helper()
	b.do(chromedp.Click(chromedp.CSS(selector)))
}

func (b *tab) paste(selector, text string) {
	b.Helper()
	b.click(selector)
	_, err := chromedp.Call(b.ctx, input.InsertText, input.InsertTextParams{Text: text})
	check(b.T, err)
}

func (b *tab) drop(files ...string) {
	b.Helper()
	for _, event := range []input.DispatchDragEventType{"dragEnter", "dragOver", "drop"} {
		data := &input.DragData{Items: []*input.DragDataItem{}, Files: files, DragOperationsMask: 1}
		_, err := chromedp.Call(b.ctx, input.DispatchDragEvent, input.DispatchDragEventParams{Type: event, X: 200, Y: 250, Data: data})
		check(b.T, err)
	}
	b.await("#files", filepath.Base(files[0]))
}

// download returns the file that a button saves under this name.
func (b *tab) download(name string) string {
	b.Helper()
	b.click("#download-" + filepath.Ext(name)[1:])
	path := filepath.Join(b.downloads, name)
	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); time.Sleep(10 * time.Millisecond) {
		if text, _ := os.ReadFile(path); len(text) > 0 {
			check(b.T, os.Remove(path))
			return string(text)
		}
	}
	b.Fatalf("%s was not saved", name)
	return ""
}

// inspect checks that a screen reader can name every control and that nothing overflows, and takes a picture if asked.
func (b *tab) inspect(name string) {
	b.Helper()
	tree, err := chromedp.Call(b.ctx, accessibility.GetFullAXTree, accessibility.GetFullAXTreeParams{})
	check(b.T, err)
	named := strings.Fields("button checkbox combobox image progressbar searchbox spinbutton textbox")
	for _, node := range tree.Nodes {
		if !node.Ignored && slices.Contains(named, strings.Trim(string(node.Role.Value), `"`)) && (node.Name == nil || len(node.Name.Value) <= len(`""`)) {
			b.Errorf("%s: a %s has no name", name, node.Role.Value)
		}
	}
	if evaluate[bool](b, "document.documentElement.scrollWidth > innerWidth") {
		b.Errorf("%s: the page is wider than the window", name)
	}
	if *screenshots != "" {
		picture, err := chromedp.Run(b.ctx, chromedp.FullScreenshot(100))
		check(b.T, err)
		check(b.T, os.WriteFile(filepath.Join(*screenshots, name+".png"), picture, 0o644))
	}
}
