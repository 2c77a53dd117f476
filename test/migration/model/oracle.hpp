#pragma once

#include <list>
#include <random>

#include "test/simulated_servers/simulated_server.hpp"

namespace nas::test {

// A file or directory as clients know it, from the answers that they were given.
struct KnownFile {
  KnownFile* parent = nullptr;
  std::string name;
  bool is_directory = false;
  Handle handle;  // Empty until a client has looked it up.

  // What it may hold. More than one while a write is under way, or after one that got no answer.
  std::vector<std::string> contents;
  bool is_leaving = false;  // A client is removing or replacing it, or has tried and got no answer.
  bool is_removed = false;
  bool has_unknown_name = false;  // After a rename that got no answer.

  bool is_pinned = false;  // Clients do not change it or its name.
  bool is_hidden = false;  // Its server does not list it, so a move may leave it behind if it says so.
  std::optional<Instant> damaged_at;

  bool is_busy = false;  // A client is at work on it.
  int new_names = 0;     // How many names clients are about to make in this directory.

  std::string path() const { return parent == nullptr ? "" : parent->path() + "/" + name; }
  bool has_known_path() const {
    return !has_unknown_name && !is_leaving && (parent == nullptr || parent->has_known_path());
  }
};

// Judges what the servers destroy. It knows their true contents and the clients' history, and nothing of the
// switch. Every version of every file has a content of its own.
class Oracle {
 public:
  using Tally = std::map<std::string, std::uint64_t>;

  Oracle(Clock& clock, std::uint64_t seed, Tally& tally) : clock_(clock), random_(seed), tally_(tally) {}

  std::list<KnownFile> files;
  std::vector<std::string> violations;

  std::uint64_t below(std::uint64_t limit) { return random_() % limit; }
  bool one_in(std::uint64_t odds) { return below(odds) == 0; }
  Duration up_to(Duration longest) { return Duration(below(longest.count())); }

  // Adds to the tally, and to the log of the run.
  void count(const std::string& event, std::string_view detail = {});
  void expect(bool holds, std::string what);

  void watch(SimulatedServer& server);

  // The next version of a file. It is no shorter than any before, so one write replaces those.
  std::string new_content(KnownFile& file);

  // Puts a file on a server where it is hidden, or behind a link, so that nothing may ever destroy it.
  // Returns its content.
  std::string put_untouchable(SimulatedServer& server, const std::string& path);

  // A backend has taken a client's write, and may so far have it only in its spool.
  void record_write(const std::string& backend, const Handle& file, std::string content);
  void record_removal(const std::string& backend, const Handle& file);

  struct Copy {
    SimulatedServer* server;
    Handle file;
  };
  std::vector<Copy> copies_of(const std::string& content) const;

  // Whether a deletion came so soon after this file's damage that no check could have come between.
  bool was_overtaken(const KnownFile& file) const { return overtaken_.contains(&file); }

 private:
  void judge(const SimulatedServer& server, const SimulatedServer::Loss& loss);

  Clock& clock_;
  std::mt19937_64 random_;
  Tally& tally_;
  std::vector<SimulatedServer*> servers_;
  std::map<std::string, KnownFile*> versions_;
  std::set<std::pair<const SimulatedServer*, Handle>> untouchable_;
  std::map<std::string, std::pair<std::string, Handle>> spooled_;
  std::set<const KnownFile*> overtaken_;
};

}  // namespace nas::test
