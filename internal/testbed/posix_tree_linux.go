package testbed

import (
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path"
	"path/filepath"
	"strings"
	"testing"
)

// TreeWord occurs in every file of a Tree.
const TreeWord = "lighthouse"

// A Tree is a folder of text files with random owners, modes and ACLs. One seed always gives the
// same tree and the same changes.
type Tree struct {
	Root string

	t          testing.TB
	rand       *rand.Rand
	uids, gids []uint32
	named      int
}

// NewTree builds a tree of so many files in a PublicDir, with permissions that name the given
// users and groups. It needs root.
func NewTree(t testing.TB, seed uint64, uids, gids []uint32, files int) *Tree {
	t.Helper()
	RequireRoot(t)
	tree := &Tree{Root: PublicDir(t), t: t, rand: rand.New(rand.NewPCG(seed, 0)), uids: uids, gids: gids}
	folders := []string{"."}
	for range files/5 + 1 {
		folders = append(folders, tree.addFolder(pick(tree.rand, folders)))
	}
	for range files {
		tree.addFile(pick(tree.rand, folders))
	}
	return tree
}

// Files returns the path below Root of every file.
func (tr *Tree) Files() []string {
	files, _ := tr.scan()
	return files
}

// Mutate makes one random change below Root, and describes it: a chmod, chown, setfacl, move or
// deletion of a file or folder, an edit, or a new file or folder.
func (tr *Tree) Mutate() string {
	tr.t.Helper()
	files, folders := tr.scan()
	folder := pick(tr.rand, folders)
	if len(files) == 0 {
		return "create " + tr.addFile(folder)
	}
	target := pick(tr.rand, files)
	isFolder := len(folders) > 1 && tr.rand.IntN(2) == 0
	if isFolder {
		target = pick(tr.rand, folders[1:])
	}
	n := tr.rand.IntN(20)
	switch {
	case n < 4:
		return tr.chmod(target, isFolder)
	case n < 7:
		return tr.chown(target)
	case n < 12:
		return tr.setfacl(target, isFolder)
	case n < 15:
		if strings.HasPrefix(folder+"/", target+"/") {
			folder = "."
		}
		moved := path.Join(folder, tr.name("moved")+path.Ext(target))
		tr.must(os.Rename(tr.abs(target), tr.abs(moved)))
		return fmt.Sprintf("mv %s %s", target, moved)
	case n < 16:
		tr.must(os.RemoveAll(tr.abs(target)))
		return "rm -r " + target
	case n < 17:
		target = pick(tr.rand, files)
		tr.write(target)
		return "edit " + target
	case n < 18:
		return "create " + tr.addFile(tr.addFolder(folder))
	default:
		return "create " + tr.addFile(folder)
	}
}

// scan returns the files and the folders, of which the first is ".".
func (tr *Tree) scan() (files, folders []string) {
	tr.must(fs.WalkDir(os.DirFS(tr.Root), ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
		case entry.IsDir():
			folders = append(folders, name)
		default:
			files = append(files, name)
		}
		return err
	}))
	return files, folders
}

func (tr *Tree) addFolder(parent string) string {
	folder := path.Join(parent, tr.name("folder"))
	tr.must(os.Mkdir(tr.abs(folder), 0o755))
	tr.protect(folder, true)
	return folder
}

func (tr *Tree) addFile(parent string) string {
	file := path.Join(parent, tr.name("file")+".txt")
	tr.write(file)
	tr.protect(file, false)
	return file
}

func (tr *Tree) write(file string) {
	tr.must(os.WriteFile(tr.abs(file), fmt.Appendf(nil, "%s %s\n", TreeWord, tr.name("text")), 0o600))
}

func (tr *Tree) protect(name string, isFolder bool) {
	tr.chown(name)
	if tr.rand.IntN(2) == 0 {
		tr.chmod(name, isFolder)
	} else {
		tr.setfacl(name, isFolder)
	}
}

func (tr *Tree) chown(name string) string {
	uid := pick(tr.rand, tr.uids)
	gid := pick(tr.rand, tr.gids)
	tr.must(os.Chown(tr.abs(name), int(uid), int(gid)))
	return fmt.Sprintf("chown %d:%d %s", uid, gid, name)
}

func (tr *Tree) chmod(name string, isFolder bool) string {
	mode := tr.rights(isFolder)<<6 | tr.rights(isFolder)<<3 | tr.rights(isFolder)
	tr.must(os.Chmod(tr.abs(name), fs.FileMode(mode)))
	return fmt.Sprintf("chmod %03o %s", mode, name)
}

func (tr *Tree) setfacl(name string, isFolder bool) string {
	var entries []string
	add := func(who string) {
		letters := []string{"---", "--x", "-w-", "-wx", "r--", "r-x", "rw-", "rwx"}
		entries = append(entries, who+":"+letters[tr.rights(isFolder)])
	}
	for _, who := range []string{"u:", "g:", "m:", "o:"} {
		add(who)
	}
	for _, i := range tr.rand.Perm(len(tr.uids))[:min(len(tr.uids), tr.rand.IntN(3))] {
		add(fmt.Sprintf("u:%d", tr.uids[i]))
	}
	for _, i := range tr.rand.Perm(len(tr.gids))[:min(len(tr.gids), tr.rand.IntN(4))] {
		add(fmt.Sprintf("g:%d", tr.gids[i]))
	}
	list := strings.Join(entries, ",")
	SetACL(tr.t, tr.abs(name), list)
	return fmt.Sprintf("setfacl -n --set %s %s", list, name)
}

// rights returns three permission bits. Most folders can be searched, or nothing deep could be
// reached; no rights at all is common, since an empty mask is a case of its own.
func (tr *Tree) rights(isFolder bool) int {
	n := tr.rand.IntN(10)
	switch {
	case n == 0:
		return 0
	case isFolder && n < 9:
		return tr.rand.IntN(8) | 1
	case n < 5:
		return tr.rand.IntN(8) | 4
	}
	return tr.rand.IntN(8)
}

func (tr *Tree) name(stem string) string {
	tr.named++
	return fmt.Sprintf("%s%d", stem, tr.named)
}

func (tr *Tree) abs(name string) string { return filepath.Join(tr.Root, name) }

func (tr *Tree) must(err error) {
	tr.t.Helper()
	if err != nil {
		tr.t.Fatal(err)
	}
}

func pick[T any](r *rand.Rand, from []T) T { return from[r.IntN(len(from))] }
