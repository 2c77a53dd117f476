#include "tools/cli/progress.hpp"

#include <fmt/format.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "nas_switch/base/text.hpp"
#include "nas_switch/base/text_table.hpp"
#include "nas_switch/limits/control.hpp"

namespace nas {

std::string Progress::line(Instant now, const std::string& phase, Bytes done, Bytes total,
                           std::size_t width) {
  using Seconds = std::chrono::duration<double>;
  done = std::min(done, total);
  if (std::exchange(phase_, phase) != phase || (!readings_.empty() && done < readings_.back().second))
    readings_.clear();
  readings_.emplace_back(now, done);
  while (readings_.size() > 2 && now - readings_[1].first >= limits::progress_window) readings_.pop_front();
  if (total == 0_B) return phase.substr(0, width);

  const double share = static_cast<double>(done.count()) / static_cast<double>(total.count());
  auto figures =
      fmt::format("{:3}%  {} of {}", static_cast<int>(100 * share), format_size(done), format_size(total));
  // Less than a second says nothing about the rate.
  if (const auto [then, before] = readings_.front(); done > before && now - then >= std::chrono::seconds(1)) {
    const double rate = static_cast<double>((done - before).count()) / Seconds(now - then).count();
    const auto left =
        std::min<Seconds>(Seconds(static_cast<double>((total - done).count()) / rate), std::chrono::years(1));
    const auto whole = std::chrono::ceil<std::chrono::seconds>(left);
    figures += fmt::format(
        "  {}/s  {} left", format_size(Bytes(static_cast<std::uint64_t>(rate))),
        whole < std::chrono::minutes(1) ? fmt::format("{} s", whole.count()) : format_elapsed(whole));
  }

  // The bar's length depends only on the terminal's width, and a narrow one gets no bar.
  constexpr std::size_t room_for_text = 68;
  const auto length = std::min<std::size_t>(width - std::min(width, room_for_text), 30);
  const auto filled = static_cast<std::size_t>(share * static_cast<double>(length));
  const auto bar = length == 0 ? "" : fmt::format("[{:-<{}}] ", std::string(filled, '#'), length);
  return fmt::format("{} {}{}", phase, bar, figures).substr(0, width);
}

ProgressLine::ProgressLine()
    : on_terminal_(isatty(STDERR_FILENO) != 0),
      written_(std::chrono::steady_clock::now() - limits::progress_window + std::chrono::seconds(1)) {}

ProgressLine::~ProgressLine() {
  if (on_terminal_) fmt::print(stderr, "\r\x1b[K");
}

void ProgressLine::show(const std::string& phase, Bytes done, Bytes total, const std::string& message) {
  const auto now = std::chrono::steady_clock::now();
  winsize size{};
  const bool has_width = ioctl(STDERR_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_col > 0;
  const auto line = progress_.line(now, phase, done, total, has_width ? size.ws_col - 1 : 99);
  if (std::exchange(message_, message) != message && !message.empty())
    fmt::print(stderr, "{}{}\n", on_terminal_ ? "\r\x1b[K" : "", printable(message));
  if (on_terminal_) {
    fmt::print(stderr, "\r{}\x1b[K", line);
  } else if (now - written_ >= limits::progress_window) {
    fmt::print(stderr, "{}\n", line);
    written_ = now;
  }
}

}  // namespace nas
