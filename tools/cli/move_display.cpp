#include "tools/cli/move_display.hpp"

#include <thread>

#include <fmt/format.h>
#include <unistd.h>

#include "nas_switch/base/text.hpp"
#include "nas_switch/base/text_table.hpp"
#include "nas_switch/catalog/move_record.hpp"
#include "nas_switch/limits/control.hpp"
#include "tools/cli/progress.hpp"

namespace nas {
namespace {

bool is_in(const json::value& move, std::initializer_list<MoveState> states) {
  return std::ranges::count(states, text_at(move, "state"), [](MoveState state) { return name_of(state); }) >
         0;
}

bool counts_bytes(const json::value& move) { return is_in(move, {MoveState::copying, MoveState::verifying}); }

std::string elapsed(double milliseconds) {
  return format_elapsed(
      std::chrono::round<Duration>(std::chrono::duration<double, std::milli>(milliseconds)));
}

}  // namespace

std::string table_of_moves(const json::array& moves) {
  TextTable table({">MOVE", "PATH", "FROM", "TO", "STATE", ">FILES", ">SIZE", ">PAUSE", "STARTED"});
  std::string messages;
  for (const auto& move : moves) {
    auto state = text_at(move, "state");
    const auto bytes = count_at(move, "bytes");
    if (counts_bytes(move) && bytes > 0)
      state +=
          fmt::format(" {:.0f}%", std::floor(100 * number_at(move, "bytes_done") / number_at(move, "bytes")));
    table.add({std::to_string(count_at(move, "id")), text_at(move, "path"), text_at(move, "from"),
               text_at(move, "to"), state, std::to_string(count_at(move, "files")), format_size(Bytes(bytes)),
               is_in(move, {MoveState::done}) ? elapsed(number_at(move, "pause_ms")) : "-",
               text_at(move, "started")});
    if (const auto message = text_at(move, "message"); !message.empty())
      messages += fmt::format("Move {}: {}\n", count_at(move, "id"), message);
  }
  return table.text() + (messages.empty() ? "" : "\n" + messages);
}

std::string contents_of(const json::value& move) {
  return fmt::format("{} in {}, {}", counted(count_at(move, "files"), "file"),
                     counted(count_at(move, "directories"), "directory", "directories"),
                     format_size(Bytes(count_at(move, "bytes"))));
}

std::string notes_of(const json::value& move) {
  std::string lines;
  for (const auto& note : move.at("notes").as_array())
    lines += fmt::format("\nNote: {}.", note.as_string().c_str());
  return lines;
}

std::string outcome_of(const json::value& move) {
  const auto id = count_at(move, "id");
  const auto path = text_at(move, "path");
  const auto message = text_at(move, "message");
  if (is_in(move, {MoveState::done}))
    return fmt::format("Moved {} from {} to {}: {}. Clients waited {} at most.{}{}", path,
                       text_at(move, "from"), text_at(move, "to"), contents_of(move),
                       elapsed(number_at(move, "pause_ms")), message.empty() ? "" : " Note: " + message,
                       notes_of(move));
  if (is_in(move, {MoveState::failed}))
    return fmt::format("Move {} failed, and {} stays on {}: {}", id, path, text_at(move, "from"), message);
  if (is_in(move, {MoveState::cancelled}))
    return fmt::format("Move {} is cancelled, and {} stays on {}.{}", id, path, text_at(move, "from"),
                       message.empty() ? "" : " Note: " + message);
  if (is_in(move, {MoveState::paused}))
    return fmt::format("Move {0} of {1} is paused. Go on with `nas-switch moves resume {0}`.", id, path);
  return fmt::format("Move {} of {} to {} is under way. Watch it with `nas-switch moves`.", id, path,
                     text_at(move, "to"));
}

Outcome<json::value> follow_move(Invocation& invocation, const json::value& started) {
  const json::object which{{"id", started.at("id")}};
  if (isatty(STDERR_FILENO) != 0)
    fmt::print(stderr, "Move {}: {} to {}. Ctrl-C leaves it running.\n", count_at(started, "id"),
               printable(text_at(started, "path")), printable(text_at(started, "to")));
  ProgressLine line;
  // The pause is short at first, so that a small move is reported as done at once.
  for (Duration pause = limits::progress_redraw_interval / 32;;
       pause = std::min(2 * pause, limits::progress_redraw_interval)) {
    auto move = invocation.ask("move.show", which);
    if (!move)
      return fail(Errc::unavailable, fmt::format("{}; move {} goes on when the switch runs again",
                                                 move.error().message, count_at(started, "id")));
    if (is_in(*move, {MoveState::done, MoveState::failed, MoveState::cancelled, MoveState::paused}))
      return invocation.ask("move.wait", which);
    line.show(text_at(*move, "state"), Bytes(count_at(*move, "bytes_done")),
              counts_bytes(*move) ? Bytes(count_at(*move, "bytes")) : 0_B, text_at(*move, "message"));
    std::this_thread::sleep_for(pause);
  }
}

}  // namespace nas
