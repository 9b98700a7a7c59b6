import demo
from workloads import blurred_cameraman, psnr


def test_the_demo_restores_the_image_and_writes_its_figure(tmp_path, capsys):
    results = demo.main(iterations=100, path=tmp_path / "demo.png")
    image = blurred_cameraman()[0]
    assert all(psnr(result.x, image) > 22 for result in results.values())
    assert results["ip-grpdal"].inner_iterations >= 100
    assert "ip-grpdal" in capsys.readouterr().out
    assert (tmp_path / "demo.png").read_bytes().startswith(b"\x89PNG")
