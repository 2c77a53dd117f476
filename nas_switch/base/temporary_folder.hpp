#pragma once

#include <cstdlib>
#include <filesystem>

namespace nas {

// A new folder with a random name, which is removed with its contents when the object is destroyed.
class TemporaryFolder {
 public:
  explicit TemporaryFolder(const std::string& stem,
                           const std::filesystem::path& parent = std::filesystem::temp_directory_path()) {
    auto name = (parent / (stem + ".XXXXXX")).string();
    if (mkdtemp(name.data()) == nullptr)
      throw std::system_error(errno, std::generic_category(), "cannot make " + name);
    path_ = name;
  }
  TemporaryFolder(const TemporaryFolder&) = delete;
  TemporaryFolder& operator=(const TemporaryFolder&) = delete;
  ~TemporaryFolder() {
    std::error_code ignored;
    std::filesystem::remove_all(path_, ignored);
  }

  const std::filesystem::path& path() const { return path_; }

 private:
  std::filesystem::path path_;
};

}  // namespace nas
