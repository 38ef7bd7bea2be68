package share

import (
	"container/list"
	"net"
	"net/http"
	"sync"
)

// LimitIdle returns a ConnState hook for an http.Server. Of the connections that are idle or still
// sending their headers it keeps the newest, so that none of them can lock a new caller out.
func LimitIdle(most int) func(net.Conn, http.ConnState) {
	var mu sync.Mutex
	oldestFirst := list.New()
	places := map[net.Conn]*list.Element{}
	forget := func(conn net.Conn) {
		if place := places[conn]; place != nil {
			oldestFirst.Remove(place)
			delete(places, conn)
		}
	}
	return func(conn net.Conn, state http.ConnState) {
		mu.Lock()
		defer mu.Unlock()
		forget(conn)
		if state != http.StateNew && state != http.StateIdle {
			return
		}
		places[conn] = oldestFirst.PushBack(conn)
		if oldestFirst.Len() > most {
			oldest := oldestFirst.Front().Value.(net.Conn)
			forget(oldest)
			go func() { _ = oldest.Close() }() // Closing TLS writes to the peer, which may block.
		}
	}
}
