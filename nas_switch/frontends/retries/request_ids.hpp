#pragma once

#include <deque>

#include "nas_switch/base/clock.hpp"
#include "nas_switch/base/hash.hpp"
#include "nas_switch/fs/file_system.hpp"
#include "nas_switch/fs/request_traits.hpp"

namespace nas {

// Gives request ids to the changes of a front end whose protocol has no name for a retry. After
// NFS3ERR_JUKEBOX a client sends the call again under a new xid, and HTTP has no ids at all.
//
// A change gets a new id, unless it is the retry of one that ended in Errc::unavailable. It is taken for that
// if it is the same request from the same client and user, within limits::retry_window, and the client has
// not changed one of its names in between. Callers without an origin count as one client. Nothing is stored
// on disk. A switch's front ends share one object, since a client may use several protocols. Loop thread
// only.
class RequestIds {
 public:
  explicit RequestIds(Clock& clock) : clock_(clock) {}

  // Calls `files`, with an id if the request needs one.
  template <class Request>
  Answer<Request> call(FileSystem& files, Caller caller, Request request) {
    if constexpr (RunsOnce<Request>) {
      if (needs_id(request)) return call_with_id(&files, std::move(caller), std::move(request));
    }
    return files.call(std::move(caller), std::move(request));
  }

 private:
  // What a retry is recognised by.
  struct Fingerprint {
    std::string client;
    std::uint64_t digest = 0;          // Of the user and the request.
    std::vector<std::uint64_t> names;  // A hash of each name that it changes, with its directory.
  };
  struct Unanswered {
    Fingerprint fingerprint;
    RequestId id{};
    Instant expiry;
  };

  static bool needs_id(const op::SetAttributes& request) { return request.only_if_ctime.has_value(); }
  static bool needs_id(const auto&) { return true; }

  template <class Request>
  static Fingerprint fingerprint_of(const Caller& caller, const Request& request);
  template <class Request>
  Answer<Request> call_with_id(FileSystem* files, Caller caller, Request request);
  RequestId take_id_of_earlier_try(const Fingerprint& change);
  void remember(Fingerprint change, RequestId id);

  Clock& clock_;
  std::deque<Unanswered> unanswered_;
  // Ids count up from a random start, so that those of two switches or of two runs do not meet.
  std::uint64_t last_id_ = random_number() >> 1;
};

}  // namespace nas
