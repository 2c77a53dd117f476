#include "nas_switch/catalog/move_record.hpp"

namespace nas {

std::string_view name_of(MoveState state) {
  switch (state) {
    case MoveState::queued:
      return "queued";
    case MoveState::checking:
      return "checking";
    case MoveState::copying:
      return "copying";
    case MoveState::verifying:
      return "verifying";
    case MoveState::catching_up:
      return "catching-up";
    case MoveState::paused:
      return "paused";
    case MoveState::rolling_back:
      return "rolling-back";
    case MoveState::retiring:
      return "retiring";
    case MoveState::done:
      return "done";
    case MoveState::failed:
      return "failed";
    case MoveState::cancelled:
      return "cancelled";
  }
  return "unknown";
}

std::string_view name_of(SourceState state) {
  switch (state) {
    case SourceState::in_use:
      return "in-use";
    case SourceState::retired:
      return "retired";
    case SourceState::purging:
      return "purging";
    case SourceState::purged:
      return "purged";
    case SourceState::kept:
      return "kept";
  }
  return "unknown";
}

std::string_view name_of(PartialCopy state) {
  switch (state) {
    case PartialCopy::none:
      return "none";
    case PartialCopy::waiting:
      return "waiting";
    case PartialCopy::kept:
      return "kept";
  }
  return "unknown";
}

}  // namespace nas
