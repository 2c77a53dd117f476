#include "test/soak/dav_writer.hpp"

#include <fmt/format.h>

namespace nas::test {

DavWriter::DavWriter(std::string url, std::uint64_t seed) : url_(std::move(url)), random_(seed) {
  request("MKCOL", "");
}

std::string DavWriter::request(const std::string& method, const std::string& name, const Command& options) {
  const auto answer = scratch_.path() / "answer";
  Command command{"curl", "-sS", "--noproxy", "*", "--fail", "--retry", "20", "-X", method, "-o", answer};
  command.insert(command.end(), options.begin(), options.end());
  command.push_back(url_ + "/" + name);
  write_file(answer, "");
  ++requests_;
  const auto finished = run(command);
  if (finished.status != 0) throw std::runtime_error(fmt::format("{} {}: {}", method, name, finished.errors));
  return read_file(answer);
}

void DavWriter::put(const std::string& name) {
  constexpr std::size_t max_size = 2'000'000;
  auto& content = files_[name] = std::to_string(random_());
  content.resize(random_() % max_size, static_cast<char>(random_()));
  write_file(scratch_.path() / "body", content);
  request("PUT", name, {"--data-binary", "@" + (scratch_.path() / "body").string()});
}

void DavWriter::step() {
  constexpr std::uint64_t names = 16;
  const auto name = std::to_string(random_() % names), other = std::to_string(random_() % names);
  const auto choice = random_() % 10;
  if (!files_.contains(name) || choice < 2) return put(name);
  if (choice == 2) {
    request("DELETE", name);
    files_.erase(name);
  } else if (choice < 5 && other != name) {
    request(choice == 3 ? "MOVE" : "COPY", name, {"-H", fmt::format("Destination: {}/{}", url_, other)});
    files_[other] = files_[name];
    if (choice == 3) files_.erase(name);
  } else if (choice == 5) {
    if (request("PROPFIND", "", {"-H", "Depth: 1"}).find("/" + name + "<") == std::string::npos)
      throw std::runtime_error(name + " is not listed");
  } else if (request("GET", name) != files_[name]) {
    throw std::runtime_error(name + " is not what was uploaded");
  }
}

}  // namespace nas::test
