#pragma once

#include "nas_switch/base/recent_map.hpp"
#include "nas_switch/cluster/peers.hpp"
#include "nas_switch/home/any_request.hpp"
#include "nas_switch/home/gate.hpp"
#include "nas_switch/home/leases.hpp"

namespace nas {

// Knows by request id what became of clients' changes, so that a retry gets the outcome of the first try,
// even if its directory has been moved meanwhile. An answer can be lost in two places.
//
// Between two sites. The home runs the change through `run_once`, which keeps the reply. The client's site
// remembers which home left it unanswered, and asks that home before it routes the retry anywhere.
//
// Between a home and its backend. The change is then *in doubt*, and only that backend's driver can settle
// it, when the retry reaches it. So a move does not cut over while a change to its tree is in doubt. The
// switch never repeats a change of its own accord, because the client may have given up.
//
// All of this is in memory, and a restart forgets it. Loop thread only.
class RequestOutcomes {
 public:
  // What a try has touched on a backend.
  struct Attempt {
    FileSet files;
    std::optional<Identity> renamed;
    std::optional<Identity> removed;
  };

  RequestOutcomes(Clock& clock, Peers& peers, Leases& leases);

  // The next three are for the client's site. Call this one when `site` ends a change in Errc::unavailable.
  void note_unanswered(RequestId id, const std::string& site);
  bool was_unanswered(RequestId id) { return id != RequestId::none && unanswered_.find(id) != nullptr; }
  // The answer for a retry: the earlier outcome, or Errc::unavailable if its home cannot be asked. Nothing if
  // the retry is to be sent as usual.
  Task<std::optional<Result<AnyReply>>> recover(RequestId id);

  // Runs another site's change, unless an earlier try has an outcome. It waits for a try that is still
  // running.
  Async<AnyReply> run_once(RequestId id, Async<AnyReply> change);

  // Call it after each try on a backend, before leaving the gate.
  void record(RequestId id, const Attempt& attempt, bool is_answered);
  // The earlier try of a change that is in doubt.
  std::optional<Attempt> in_doubt(RequestId id) const;
  // Ends the doubt, for a change whose outcome was found without asking the driver.
  void settle(RequestId id) { in_doubt_.erase(id); }
  // Whether a change to any of the covered files is in doubt.
  bool any_in_doubt(const Gate::Covers& covers) const;

 private:
  struct FindOutcome;
  struct Outcome {
    std::optional<Error> error;
    AnyReply reply;

    Result<AnyReply> result() const { return error ? Result<AnyReply>(fail(*error)) : reply; }
  };
  struct Finished {
    Outcome outcome;
    FileSet files;
  };
  struct InDoubt {
    Attempt attempt;
    Instant expiry;
  };
  struct Unanswered {
    std::string site;
    Instant since;
  };

  Async<std::optional<Outcome>> find(RequestId id);

  Clock& clock_;
  Peers& peers_;
  Leases& leases_;
  RecentMap<RequestId, Unanswered> unanswered_;
  std::unordered_map<RequestId, FileSet> running_;  // With the files that each has changed so far.
  Signal run_ended_;
  RecentMap<RequestId, Finished> finished_;
  std::map<RequestId, InDoubt> in_doubt_;
};

}  // namespace nas
