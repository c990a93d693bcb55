package router

import (
	"sync"

	"hearsay/trust"
)

// Waiting stanzas are charged by their size to one of three budgets, so that
// strangers cannot crowd out users, nor users the server and its reports.
const (
	strangerBudget = 24 << 20
	userBudget     = 32 << 20
	serverBudget   = 128 << 20
	// overhead is charged on top, for the tree and the goroutine. It also bounds their number.
	overhead = 2 << 10
	// laneShare keeps one sender, other than the server, to this fraction of a budget.
	laneShare = 4
)

var budgets = [...]int{strangerBudget, userBudget, serverBudget}

func budgetOf(from Sender) (index, perLane int) {
	switch {
	case from.Is(Server):
		return 2, serverBudget
	case from.Is(Local):
		return 1, userBudget / laneShare
	default:
		return 0, strangerBudget / laneShare
	}
}

type laneKey struct {
	route *route
	from  trust.Subject
}

type job struct {
	run          func()
	budget, cost int
}

// A lane holds what one sender has sent to one route. It exists, and has a goroutine, only while there is work.
type lane struct {
	jobs []job
	cost int
}

type lanes struct {
	workers sync.WaitGroup

	mu    sync.Mutex
	busy  map[laneKey]*lane
	spent [len(budgets)]int
}

// add queues work without waiting, and reports whether there was room.
func (ls *lanes) add(route *route, from Sender, size int, run func()) bool {
	key, cost := laneKey{route, from.Bare}, size+overhead
	budget, perLane := budgetOf(from)
	ls.mu.Lock()
	defer ls.mu.Unlock()
	l := ls.busy[key]
	if ls.spent[budget]+cost > budgets[budget] || l != nil && l.cost+cost > perLane {
		return false
	}
	if l == nil {
		l = new(lane)
		ls.busy[key] = l
		ls.workers.Go(func() { ls.work(key, l) })
	}
	l.jobs = append(l.jobs, job{run, budget, cost})
	l.cost += cost
	ls.spent[budget] += cost
	return true
}

func (ls *lanes) work(key laneKey, l *lane) {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	for len(l.jobs) > 0 {
		next := l.jobs[0]
		l.jobs[0], l.jobs = job{}, l.jobs[1:]
		ls.mu.Unlock()
		next.run()
		ls.mu.Lock()
		l.cost -= next.cost
		ls.spent[next.budget] -= next.cost
	}
	delete(ls.busy, key)
}
