#pragma once

#include "nas_switch/fs/request_traits.hpp"
#include "nas_switch/home/estate.hpp"

// Checks the preconditions of renames and removals. A check means something only while the names' directories
// and the files concerned are held alone at the gate, until the change has been made.
namespace nas {

template <class Request>
concept MayBeConditional = OneOf<Request, op::Remove, op::Rename>;

inline bool is_conditional(const op::Remove& request) { return request.only_if.has_value(); }
inline bool is_conditional(const op::Rename& request) { return request.only_if || request.only_if_to; }

// What to hold. The files of a rename have been looked up, and are among `files` already.
template <MayBeConditional Request>
FileSet with_expected_file(FileSet files, const Request& request) {
  if (std::is_same_v<Request, op::Remove> && request.only_if->file) files.push_back(*request.only_if->file);
  return files;
}

// Errc::guard_failed unless a name that leads to `occupant`, or to nothing, is the one that was expected.
Result<> check_occupant(const std::optional<Precondition>& expected, const std::optional<Identity>& occupant);

// The same, but it also asks the occupant's server for its size and time.
Async<> check_precondition(Estate estate, Caller caller, std::optional<Precondition> expected,
                           std::optional<Identity> occupant);

// Check a request that has the handles of `backend`, and take its preconditions out of it.
Async<> consume_preconditions(Estate estate, Backend* backend, Caller caller, op::Remove* request);
Async<> consume_preconditions(Estate estate, Backend* backend, Caller caller, op::Rename* request);

}  // namespace nas
