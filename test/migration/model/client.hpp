#pragma once

#include "test/memory/simulated_cluster.hpp"
#include "test/migration/model/model.hpp"

namespace nas::test {

// The config maps this directory of the root, so it cannot be removed.
inline const std::string mapped_name = "mapped";

// Makes random requests of the switch and of the model alike, and compares the answers. Like a hard
// mount, it repeats a request until it is answered, and rewrites data if the verifier has changed. Each
// request goes to any site, so one that served an outdated copy would be caught.
class Client {
 public:
  Client(Clock& clock, SimulatedCluster& real, Model& model) : clock_(clock), real_(real), model_(model) {}

  Task<> run(int operations);

  // These need the files to be locked, or all other clients to have ended.
  Task<> make(Handle directory, std::string name, FileType type);
  Task<> write(Handle file);
  Task<> check(Handle file);
  Task<> check_removed(Handle real);

 private:
  Task<> one_operation();
  Task<> change_name(Handle directory);
  Task<> set_attributes(Handle file);
  Task<> rename(op::Rename request);
  Task<> list_slowly(Handle directory);
  Task<> check_directory(Handle directory);

  // Locks the files in the model. Returns false if another client has locked one of them.
  bool lock(std::vector<std::optional<Handle>> files, bool changing);
  void unlock();

  template <class Request>
  Answer<Request> ask(Request request);
  template <class Request>
  Task<> change(Request request, std::optional<Errc> if_done_before = {});

  Clock& clock_;
  SimulatedCluster& real_;
  Model& model_;
  std::vector<Handle> locked_;
  bool repeated_ = false;
  // The last request met one of the events after which a retry need not get the outcome of its first try: a
  // switch crashed, a server or a state folder failed with an error, or it stayed unanswered for too long.
  bool outcome_may_be_lost_ = false;
};

}  // namespace nas::test
