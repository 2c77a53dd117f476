// The commands that start and steer moves: move, moves and drain.

#include <charconv>

#include <fmt/format.h>

#include "nas_switch/base/text.hpp"
#include "nas_switch/base/text_table.hpp"
#include "tools/cli/arguments.hpp"
#include "tools/cli/commands.hpp"
#include "tools/cli/move_display.hpp"
#include "tools/cli/wait_notices.hpp"

namespace nas {
namespace {

bool is_done(const json::value& move) { return move.at("state") == "done"; }

bool is_kept(const json::value& move) {
  return move.at("source") == "kept" || move.at("partial_copy") == "kept";
}

void print_outcome(const json::value& move) { fmt::print("{}\n", outcome_of(move)); }

Outcome<> preview(Invocation& invocation, const json::object& request) {
  TRY(auto planned, ask_with_wait_notices(invocation, "move.preview", request));
  json::object shown{{"state", "dry-run"}};
  for (const auto* key : {"path", "from", "to", "files", "directories", "bytes", "notes"})
    shown[key] = planned.at(key);
  invocation.answer(std::move(shown), [](const json::value& move) {
    fmt::print("Would move {} from {} to {}: {}. All checks pass; nothing was moved.{}\n",
               text_at(move, "path"), text_at(move, "from"), text_at(move, "to"), contents_of(move),
               notes_of(move));
  });
  return {};
}

Outcome<> move(Invocation& invocation) {
  TRY(const auto path, path_argument(invocation.value("PATH")));
  TRY(const auto to, backend_argument(invocation, "--to"));
  const json::object request{{"path", path}, {"to", to}};
  if (invocation.has("--dry-run")) return preview(invocation, request);

  TRY(auto move, invocation.ask("move.start", request));
  if (!invocation.has("--detach")) {
    TRY(move, follow_move(invocation, move));
    if (!is_done(move)) {
      invocation.answer(move, [](const json::value&) {});
      return fail(Errc::io, outcome_of(move));
    }
  }
  invocation.answer(move, print_outcome);
  return {};
}

Outcome<> purge(Invocation& invocation, std::uint64_t id) {
  TRY(const auto before, invocation.ask("move.show", {{"id", id}}));
  if (is_kept(before) && !invocation.wants_json()) {
    fmt::print("Move {}: {}\n", id, printable(text_at(before, "message")));
    std::fflush(stdout);
  }
  TRY(auto move, ask_with_wait_notices(invocation, "move.purge", {{"id", id}}));
  invocation.answer(std::move(move), [](const json::value& purged) {
    fmt::print("Deleted the {} copy of {} from {}.\n", is_done(purged) ? "old" : "partial",
               text_at(purged, "path"), text_at(purged, is_done(purged) ? "from" : "to"));
  });
  return {};
}

Outcome<> steer(Invocation& invocation) {
  const config::Words actions{"cancel", "pause", "resume", "purge"};
  const auto action = invocation.value("ACTION");
  if (std::ranges::count(actions, action) == 0)
    return bad_usage(
        fmt::format("'{}' cannot be done to a move; {}", action, config::suggestion(action, actions)));
  const auto digits = invocation.value("ID");
  std::uint64_t id = 0;
  const auto [end, error] = std::from_chars(digits.data(), digits.data() + digits.size(), id);
  if (error != std::errc() || *end != 0)
    return bad_usage(fmt::format("give the move's number, like `nas-switch moves {} 3`", action));
  if (action == "purge") return purge(invocation, id);
  TRY(auto move, invocation.ask("move." + action, {{"id", id}}));
  invocation.answer(std::move(move), print_outcome);
  return {};
}

Outcome<> moves(Invocation& invocation) {
  if (invocation.has("ACTION")) return steer(invocation);
  TRY(auto moves, invocation.ask("moves"));
  invocation.answer(std::move(moves), [](const json::value& list) {
    fmt::print("{}",
               list.as_array().empty() ? "Nothing has been moved yet.\n" : table_of_moves(list.as_array()));
  });
  return {};
}

// Returns the ids of the moves that have left a kept copy on the backend.
Outcome<json::array> kept_on(Invocation& invocation, const std::string& backend) {
  TRY(const auto moves, invocation.ask("moves"));
  json::array kept;
  for (const auto& move : moves.as_array()) {
    if (is_kept(move) && text_at(move, is_done(move) ? "from" : "to") == backend)
      kept.push_back(move.at("id"));
  }
  return kept;
}

void print_how_to_remove(const config::SwitchConfig& config, const std::string& from, const std::string& to,
                         const json::array& kept) {
  for (const auto& id : kept) {
    fmt::print(
        "Move {0} has kept a copy on {1}, which may be the only one of some files. See `nas-switch moves`, "
        "and run "
        "`nas-switch moves purge {0}` first.\n",
        id.to_number<std::uint64_t>(), from);
  }
  fmt::print("Backend {} serves nothing now. To remove it, delete it under `backends`", from);
  for (const auto& [path, backend] : config.mappings)
    if (backend == from) fmt::print(", write `{}: {}` under `namespace`", path, to);
  fmt::print(", and run `nas-switch reload`.\n");
}

Outcome<> drain(Invocation& invocation) {
  TRY(const auto config, invocation.config());
  TRY(const auto from, backend_argument(invocation, "BACKEND"));
  TRY(const auto to, backend_argument(invocation, "--to"));
  if (from == to) return bad_usage("a backend cannot be drained into itself; name another after --to");
  TRY(auto moves, invocation.ask("drain", {{"from", from}, {"to", to}}));
  const bool waits = !invocation.has("--detach");
  std::uint64_t unfinished = 0;
  for (auto& move : moves.as_array()) {
    if (!waits) break;
    TRY(move, follow_move(invocation, move));
    unfinished += is_done(move) ? 0 : 1;
  }
  const bool drained = unfinished == 0 && (waits || moves.as_array().empty());
  TRY(const auto kept, kept_on(invocation, from));
  invocation.answer({{"backend", from}, {"to", to}, {"drained", drained}, {"moves", moves}, {"kept", kept}},
                    [&](const json::value& result) {
                      for (const auto& move : result.at("moves").as_array()) print_outcome(move);
                      if (drained) print_how_to_remove(config, from, to, kept);
                    });
  if (unfinished == 0) return {};
  return fail(Errc::io,
              fmt::format("{} still holds data: {} did not finish", from, counted(unfinished, "move")));
}

const Option target{"--to", "The backend to move to", "BACKEND", true};
const Option detach{"--detach", "Return at once, and let the switch carry on"};

}  // namespace

Command move_command() {
  return {"move",
          "Move a directory to another backend while clients use it",
          {{"PATH", "A directory in the namespace", "", true},
           target,
           {"--dry-run", "Make the checks and show what would move"},
           detach},
          move};
}

Command moves_command() {
  return {"moves",
          "List running and past moves, cancel, pause or resume one, or purge its old copy",
          {{"ACTION", "cancel, pause, resume or purge"}, {"ID", "The move's number"}},
          moves};
}

Command drain_command() {
  return {"drain",
          "Empty a backend, so that it can be removed",
          {{"BACKEND", "The backend to empty", "", true}, target, detach},
          drain};
}

}  // namespace nas
