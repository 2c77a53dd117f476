#pragma once

#include "nas_switch/fs/request_traits.hpp"
#include "nas_switch/home/backend.hpp"
#include "nas_switch/home/location_map.hpp"
#include "nas_switch/home/locator.hpp"

// The preconditions of renames and removals. A check is valid only while the directories and files concerned
// are held exclusively at the gate, until the change has been made.
namespace nas {

template <class Request>
concept MayBeConditional = OneOf<Request, op::Remove, op::Rename>;

inline bool is_conditional(const op::Remove& request) { return request.only_if.has_value(); }
inline bool is_conditional(const op::Rename& request) { return request.only_if || request.only_if_to; }

// The files to hold for a conditional request. Those of a rename have been looked up, and are among `files`
// already.
template <MayBeConditional Request>
FileSet with_expected_file(FileSet files, const Request& request) {
  if (std::is_same_v<Request, op::Remove> && request.only_if->file) files.push_back(*request.only_if->file);
  return files;
}

// Fails with Errc::guard_failed unless `occupant`, the file that has the name now, is the expected one, or
// there is none and none was expected.
Result<> check_occupant(const std::optional<Precondition>& expected, const std::optional<Identity>& occupant);

// Checks preconditions against the servers. Loop thread only.
class PreconditionChecker {
 public:
  PreconditionChecker(LocationMap& locations, Backends& backends, Locator& locator)
      : locations_(locations), backends_(backends), locator_(locator) {}

  // Like check_occupant, but also asks the occupant's server for its size and mtime.
  Async<> check(Caller caller, std::optional<Precondition> expected, std::optional<Identity> occupant);

  // These check a request whose handles are those of `backend`, and remove its preconditions from it.
  Async<> consume(Backend* backend, Caller caller, op::Remove* request);
  Async<> consume(Backend* backend, Caller caller, op::Rename* request);

 private:
  Async<> check_name(Backend* backend, Caller caller, Handle directory, std::string name,
                     std::optional<Precondition> expected);

  LocationMap& locations_;
  Backends& backends_;
  Locator& locator_;
};

}  // namespace nas
