#pragma once

#include "test/memory/simulated_cluster.hpp"
#include "test/migration/model/oracle.hpp"

namespace nas::test {

// Makes random requests at random sites, and tells the oracle what was acknowledged. Any request may be
// refused, but a file never looks deleted, and never has another content than it was last given. Several may
// run at once.
class HistoryClient {
 public:
  HistoryClient(Clock& clock, SimulatedCluster& sites, Oracle& oracle)
      : clock_(clock), sites_(sites), oracle_(oracle) {}

  // With `only_contents` it only reads and writes.
  Task<> run(int steps, Duration longest_pause, bool only_contents = false);

  // Null if it was refused.
  Task<KnownFile*> make(KnownFile* directory, std::string name, bool is_directory);
  Task<> write(KnownFile* file);

  // Reads it by its path, and tries only once. What it gets must be right.
  Async<> read_by_path(KnownFile* file);

  // From now on a file may be out of reach in any way, as after a state folder was rolled back.
  void accept_any_error() { accepts_any_error_ = true; }

  // Null if none fits.
  KnownFile* pick(const std::function<bool(const KnownFile&)>& fits);

 private:
  template <class Request>
  Answer<Request> ask(Request request);

  // Repeats a request while it gets no answer, though not for ever.
  template <class Request>
  Answer<Request> ask_with_retries(Request request, bool* was_repeated = nullptr);

  Async<Handle> look_up(const KnownFile* file);
  Async<Handle> handle_of(KnownFile* file);
  Async<> read_handle(KnownFile* file, Handle handle);
  void expect_present(const KnownFile& file, const Error& error);
  std::string new_name(const KnownFile& directory);

  Task<> step(bool only_contents);
  Task<> read(KnownFile* file);
  Task<> remove(KnownFile* file);
  Task<> rename(KnownFile* file, KnownFile* directory, KnownFile* replaced);

  // Whether a request that takes a file from its name was carried out. Nothing if that cannot be told.
  template <class Request>
  Task<std::optional<bool>> take_name(KnownFile* file, Request request);

  Clock& clock_;
  SimulatedCluster& sites_;
  Oracle& oracle_;
  int names_ = 0;
  bool is_renaming_directory_ = false;
  bool accepts_any_error_ = false;
};

}  // namespace nas::test
