#pragma once

#include "nas_switch/base/stop_flag.hpp"
#include "nas_switch/home/backend.hpp"

// The one way in which the switch deletes a tree of its own accord. Files go one at a time, each with its
// guard's consent, and a directory only when the server finds it empty. It never enters a link, another file
// system or another backend.

namespace nas {

struct Objection {
  std::string why;            // It names the file.
  bool is_unmatched = false;  // The file has no second copy, though it should.
};
using Verdict = std::optional<Objection>;  // Nothing if the file may go.

// A summary of the reasons why files have to stay.
struct Objections {
  std::uint64_t count = 0;
  std::uint64_t unmatched = 0;
  // A hash of the unmatched objections that does not depend on their order.
  std::uint64_t unmatched_digest = 0;
  std::string main_reason;  // The first about a file without a second copy, or else the first.

  explicit operator bool() const { return count > 0; }
  void add(const Objection& objection);
  void merge(const Objections& more);
  std::string summary() const;
};

// What to do about a directory whose server may hide names or show links as directories.
enum class InexactListings : std::uint8_t {
  object,  // Keep the directory unless its listing is known to be exact.
  // Empty it all the same, because it is the switch's own or an admin has said so. Of a known link, only the
  // link is removed.
  accept,
};

struct Removal {
  struct Candidate {
    std::string path;
    Entry entry;
    bool is_at_top = false;
  };

  const Backend& backend;
  Handle directory;  // Its contents are removed, but not the directory itself.
  std::string path;  // Its name in messages.
  // Is asked about each file and directory. Nothing is removed from a directory that it objects to. It is
  // null for scratch files, which are never the only copy of anything.
  std::function<Async<Verdict>(Candidate)> guard;
  InexactListings inexact_listings = InexactListings::accept;
  StopFlag* interrupted = nullptr;
};

// Asks the guard about everything, and removes nothing.
Async<Objections> find_objections(Removal removal);

// Removes all that nobody objects to. A file that changes while its guard is asked stays.
Async<Objections> remove_contents(Removal removal);

// Like remove_contents, but for one name in `removal.directory` and all below it. A name that is gone is no
// error.
Async<Objections> remove_name(Removal removal, std::string name);

// Sends one RMDIR. Returns whether the directory is gone, which is false if the server finds it not empty.
Async<bool> remove_if_empty(const Backend& backend, Handle parent, std::string name);

// Removes a scratch file or tree. Fails with Errc::not_empty if some of it has to stay.
Async<> remove_scratch(const Backend& backend, Handle directory, std::string name);

}  // namespace nas
